"""The surplus in discrete time, as a random walk on a grid.

If premium and claims lie on a lattice that fits, that is the grid and the walk is exact. Otherwise each period's result
is shared between the two nearest points so as to keep its mean, and four grids are extrapolated to a step of zero.
"""
