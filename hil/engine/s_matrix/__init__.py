"""What the methods that start from an S-matrix share."""
