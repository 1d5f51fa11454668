"""The simulation's own, so that it shares none with the engine."""

LIGHT_M_PER_S = 299_792_458.0
