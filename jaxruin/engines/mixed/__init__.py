"""Mixed Poisson arrivals: the claim rate is drawn once, and a classical quantity is averaged over that draw."""
