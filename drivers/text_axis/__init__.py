"""A stage or turntable whose few text commands and replies are written in the bench file."""

from .axis import TextStage, TextTurntable

__all__ = ["TextStage", "TextTurntable"]
