"""Models the turntable: its pivot, the scale and play of its angles, and what doubt about them costs."""
