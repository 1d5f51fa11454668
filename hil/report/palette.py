"""The colours of every plot."""

LINES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c8c")
"""Okabe and Ito's, which colour-blind readers can tell apart."""
LIMIT, GRID, INK = "#b3261e", "#e3e6ea", "#1b2330"
MAP = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")
"""Viridis at even steps, from low to high."""
MAX_LEGEND_ENTRIES = 10


def colour_of(number: int, style: str) -> str:
    return LIMIT if style == "limit" else LINES[number % len(LINES)]
