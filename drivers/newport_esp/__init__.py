"""Stages and rotary tables on a Newport ESP."""

from .axis import EspStage, EspTurntable

__all__ = ["EspStage", "EspTurntable"]
