"""Files of bare samples, read a block at a time."""
