"""Step 2: the targets, found one at a time with no calibration."""
