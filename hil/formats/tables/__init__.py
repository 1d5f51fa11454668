"""Responses in CSV, TSV and xlsx tables."""
