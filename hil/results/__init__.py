"""The results database: records of runs, their delivery, and what they say of a line."""
