"""A calibration in the forms that firmware and other programs take."""
