"""Rails and turntables on a GRBL board."""

from .axis import GrblStage, GrblTurntable

__all__ = ["GrblStage", "GrblTurntable"]
