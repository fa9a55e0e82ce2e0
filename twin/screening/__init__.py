"""For each pump, source, pipe and valve: if it failed now, who would lose water, and when."""
