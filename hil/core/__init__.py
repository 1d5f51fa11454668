"""The types that every layer shares: captures, calibrations, and what they are made of."""
