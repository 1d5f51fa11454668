"""Sequences, their plans, and the state machine that carries them out."""
