"""The law of the time of ruin in the classical model."""
