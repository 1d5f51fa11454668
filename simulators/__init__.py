"""The simulated world, its instruments, and the wire twins that stand in for real ones."""
