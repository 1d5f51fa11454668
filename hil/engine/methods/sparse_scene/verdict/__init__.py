"""Step 5: how far the fit may be from the true array, and why."""
