"""The calibration methods, one to a module or package."""
