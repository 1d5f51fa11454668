"""A recording in the place of a radar."""

from .radar import ReplayRadar

__all__ = ["ReplayRadar"]
