"""Captures with a known truth, for tests and benchmarks. They share no code with hil, and are not installed."""
