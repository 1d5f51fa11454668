"""TI mmWave radars that run the out-of-box demo of SDK 3: xWR16xx, xWR18xx and xWR68xx."""

from .radar import TiMmwave

__all__ = ["TiMmwave"]
