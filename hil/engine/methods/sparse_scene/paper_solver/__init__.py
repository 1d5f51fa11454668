"""`solver=acs`: the paper's own algorithm, in the place of steps 3 and 4."""
