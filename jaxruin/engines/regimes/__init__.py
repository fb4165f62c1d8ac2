"""A surplus whose premium and claims follow a Markov chain: regimes, or the phases of the wait for a claim."""
