"""Band strategies: the value of given bands, and the best of all dividend strategies.

With κ(x) = (q + λ·P(X > x))/c, let H = κ ∗ dV, where dV includes V(0) and any jumps. The generator of the surplus takes
V to c·(V′ − H), so H is the slope that V needs for waiting to be worth as much as V says. A band has V′ = H, a stretch
that is paid out has V′ = 1, and each barrier has H = 1. The strategy is the best of all just if H ≥ 1 everywhere.
"""

MOST_BANDS = 32
MOST_LEVELS = 2 * MOST_BANDS - 1
"""The length of the result of `optimal_bands` under `jit` and `vmap`."""
