"""From the inputs that a user names to one capture: finding them, their kinds, and joining them."""
