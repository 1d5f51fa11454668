"""The mathematics of N-ports."""
