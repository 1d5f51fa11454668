"""Patterns that come in pieces, as rows, sheets or files, put together as one capture."""
