"""Named arrays in, a checked Capture out."""
