"""The `hil` command, one module to a command or group of commands."""
