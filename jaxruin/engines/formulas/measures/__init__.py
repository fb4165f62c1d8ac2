"""The further measures, as formulas in the scale function and as searches over it."""
