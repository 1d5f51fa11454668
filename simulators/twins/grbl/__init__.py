"""The wire twin of a GRBL board."""

from .twin import GrblTwin

__all__ = ["GrblTwin"]
