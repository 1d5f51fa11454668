"""Names what is wrong with a sweep: its channels, or the way in which it was described."""
