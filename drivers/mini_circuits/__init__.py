"""Mini-Circuits RF switches."""

from .switch import MiniCircuitsSwitch

__all__ = ["MiniCircuitsSwitch"]
