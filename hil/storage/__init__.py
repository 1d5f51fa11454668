"""The run folder: its journal, written point by point, and reading it back."""
