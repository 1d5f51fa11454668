"""Bench files, and the rig of instruments that one describes."""
