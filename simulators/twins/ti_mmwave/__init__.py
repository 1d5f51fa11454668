"""A TI mmWave radar that runs the demo of SDK 3, and its DCA1000."""

from .twin import TiMmwaveTwin

__all__ = ["TiMmwaveTwin"]
