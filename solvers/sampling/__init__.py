"""Random numbers, laws to draw from, and the loop over paths."""
