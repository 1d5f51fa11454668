"""Embedded element patterns as field solvers export them."""
