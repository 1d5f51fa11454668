"""Drivers for real instruments. None has been tried on hardware: each is proven against a wire twin."""
