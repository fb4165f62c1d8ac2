"""The law of one period's losses, from its Laplace transform."""
