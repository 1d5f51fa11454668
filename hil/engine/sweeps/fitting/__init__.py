"""Fits tables and coupling matrices to a sweep, and scores them on held-out directions."""
