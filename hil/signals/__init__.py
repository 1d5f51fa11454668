"""What shows in the signals themselves: clipping, dead channels, and echoes in range."""
