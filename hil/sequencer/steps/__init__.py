"""The steps of a sequence, one to a module."""
