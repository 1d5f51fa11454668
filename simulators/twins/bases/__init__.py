"""What several twins share."""
