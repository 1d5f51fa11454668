"""The abstract instruments, in SI units and degrees, and what they are given to work with."""
