"""Linear algebra for structured matrices."""
