"""The Calibration and its plots."""
