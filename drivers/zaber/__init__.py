"""Zaber stages and rotary tables."""

from .axis import ZaberStage, ZaberTurntable

__all__ = ["ZaberStage", "ZaberTurntable"]
