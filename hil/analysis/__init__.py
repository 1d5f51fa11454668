"""What shows that a calibration works."""
