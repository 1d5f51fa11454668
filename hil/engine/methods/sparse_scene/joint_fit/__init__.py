"""Step 3: targets, gains and coupling, adjusted together."""
