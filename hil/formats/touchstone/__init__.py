"""Touchstone files: as a network, as pairs of its ports, or as patterns."""

from hil.formats.touchstone.files import is_touchstone, read_touchstone, says_simulated, write_touchstone

__all__ = ["is_touchstone", "read_touchstone", "says_simulated", "write_touchstone"]
