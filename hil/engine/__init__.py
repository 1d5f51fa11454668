"""The calibration engine: arrays in, a Calibration out. No instruments, files or printing."""
