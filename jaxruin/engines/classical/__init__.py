"""The Cramér–Lundberg model, with or without a Brownian part. Its scale function carries every quantity."""
