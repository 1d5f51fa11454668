"""Sweeps over a band: gated in delay, fitted at a few frequencies, and joined into one model."""
