"""What the methods that work from a target at known directions have in common."""
