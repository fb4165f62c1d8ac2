"""A simulation refuses to be differentiated."""

from jaxruin.solvers.tracing.no_gradient import refusing_gradients

refuse_gradients = refusing_gradients(
    ValueError,
    "a simulation has no gradient: the derivative of a path misses the jump at ruin, so it would be biased. "
    "Drop method=MonteCarlo for an exact gradient, or take differences with one seed, which share their paths",
)
