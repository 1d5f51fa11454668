"""The end-of-line station: one rig, one unit after another, and the operator's page."""
