"""Step 1: the samples, reduced to the range window that holds the targets."""
