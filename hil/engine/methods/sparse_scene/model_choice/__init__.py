"""Step 4: which unknowns and which targets the data supports."""
