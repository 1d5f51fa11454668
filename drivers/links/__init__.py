"""Byte transports with deadlines, shared by the drivers."""
