"""Servers that speak instruments' protocols over simulated instruments, on loopback or a pty."""
