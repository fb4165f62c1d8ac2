"""A linear integro-differential equation on the half-line, solved on one mesh.

y is continuous and a polynomial of degree p on each element, and the equation is tested against every polynomial of
lower degree. y′ may jump at an edge, where it is taken from the left, so the method stays stable as the diffusion
vanishes. The order is p + 1, except that without diffusion the far condition has order p. Kernel and source enter
through their exact moments.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import lu_factor, lu_solve
from jax.typing import ArrayLike

from jaxruin.solvers.approximation.polynomials import coordinate, element, legendre_powers, locate, powers
from jaxruin.solvers.approximation.quadrature import gauss_points
from jaxruin.solvers.equations.convolution import convolution_matrix
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.linalg.krylov import blend_shifted
from jaxruin.solvers.tracing.loops import repeat


class Dilations(NamedTuple):
    """The rates wᵢ and ratios rᵢ of the equation."""

    rates: Array
    ratios: Array


class Blend(NamedTuple):
    """The real part of a weighted sum of the solutions at complex `discounts`, from `steps` Krylov vectors.

    Each row of `weights` sums to 1. The first is the one wanted, and the others are embedded estimates.
    """

    discounts: Array
    weights: Array
    steps: int
    keeps_each: bool = False


class Sweeps(NamedTuple):
    """In place of y, the iterate of that `number` from zero, where rate·y − (k∗y)′ is taken from the iterate before."""

    rate: Array
    number: Array
    most: int


class Equation(NamedTuple):
    """a·y″ + b·y′ − q·y − (k∗y)′ + Σ wᵢ·(y(rᵢ·x) − y(x)) + f = 0 for x > 0, where the `discount` q may be complex.

    a is the `diffusion`, b the `drift`, k the `kernel` and f the `source`. A Gauss rule of `nodes` points integrates
    k and f between `breakpoints`; with `is_non_smooth` they may jump there. Where a(0) > 0, y(0) is `at_zero`. At the
    end of the domain y falls like x^(−decay). Without `decay` it is the solution that starts from
    a(0)·y′(0) + b(0)·y(0) = 1. With a `blend`, q is real and lies among the blend's discounts.
    """

    diffusion: Callable[[Array], Array]
    drift: Callable[[Array], Array]
    discount: Array
    kernel: Callable[[Array], Array]
    source: Callable[[Array], Estimate]
    breakpoints: Array
    nodes: int
    is_non_smooth: bool
    at_zero: ArrayLike
    decay: Array | None
    dilations: Dilations | None = None
    blend: Blend | None = None
    sweeps: Sweeps | None = None

    @property
    def is_pinned(self) -> Array:
        return self.diffusion(jnp.zeros(())) > 0

    def stretched(self, factor: Array) -> "Equation":
        """The equation of x ↦ y(factor·x). It lets a mesh without gradient end at a point that has one."""
        return self._replace(
            diffusion=lambda x: self.diffusion(factor * x) / factor**2,
            drift=lambda x: self.drift(factor * x) / factor,
            kernel=lambda x: self.kernel(factor * x),
            source=lambda x: self.source(factor * x),
            breakpoints=self.breakpoints / factor,
        )


class Samples(NamedTuple):
    """k, f and the error of f at the Gauss nodes of the pieces into which edges and breakpoints cut the mesh."""

    bounds: Array
    owner: Array
    opens_element: Array
    legendre: Array
    values: Array
    projections: Array


class Discrete(NamedTuple):
    """The solution on one mesh, and after it along the first axis the embedded estimates of a blend.

    On each element `unknowns` holds y at the left edge and the Legendre coefficients of width·y′. `flux` is a·y′ at
    zero, and `error_bound` is how far the error of the source moves y on each element. `origin` is the y(0) that the
    kernel acts on. `each` holds the complex unknowns at every discount of a blend that keeps them.
    """

    unknowns: Array
    at_end: Array
    flux: Array
    error_bound: Array
    origin: Array
    each: Array | None


def sample(equation: Equation, edges: Array, kept: Array) -> Samples:
    """Project kernel and source on the Legendre polynomials that are `kept`."""
    count, degree, widths = edges.size - 1, kept.size, jnp.diff(edges)
    lows = jnp.concatenate([edges[:-1], jnp.where(equation.breakpoints < edges[-1], equation.breakpoints, edges[-1])])
    order = jnp.argsort(lows, stable=True)
    bounds, owner = jnp.append(lows[order], edges[-1]), jnp.cumsum(order < count) - 1
    x, weights = gauss_points(bounds[:-1], bounds[1:], equation.nodes)
    # Functions that are singular at zero have no derivative there, which an empty piece must not ask for.
    inside = jnp.where(x > 0, x, edges[1])
    source = equation.source(inside)
    values = jnp.stack([equation.kernel(inside), source.value, jax.lax.stop_gradient(source.error)])
    legendre = powers(coordinate(x, edges[owner, None], widths[owner, None]), degree) @ legendre_powers(degree).T
    pieces = jnp.einsum("fpi,pin->pfn", values * weights, legendre)
    totals = jax.ops.segment_sum(pieces, owner, count, indices_are_sorted=True)
    projections = jnp.moveaxis(totals * kept * (2 * np.arange(degree) + 1) / widths[:, None, None], 1, 0)
    return Samples(bounds, owner, order < count, legendre, values, projections)


def _dilation_terms(edges: Array, degree: int, dilations: Dilations, decay: Array) -> tuple[Array, Array]:
    """Σ wᵢ·y(rᵢ·x) tested on each element: its terms in the elements' unknowns, and in y at the end."""
    table, widths, count = element(degree), jnp.diff(edges), edges.size - 1
    targets = (edges[:-1, None] + widths[:, None] * table.nodes).reshape(-1, 1) * dilations.ratios
    inside = targets < edges[-1]
    piece, place = locate(edges, jnp.where(inside, targets, 0.0))
    terms = powers(place, degree + 1) * jnp.where(inside, dilations.rates, 0.0)[..., None]
    sums = jnp.zeros((count * degree, count, degree + 1)).at[np.arange(count * degree)[:, None], piece].add(terms)
    beyond = jnp.where(inside, 0.0, jnp.where(inside, 1.0, targets / edges[-1]) ** -decay) @ dilations.rates
    at_nodes = (sums @ table.shapes.T).reshape(count, degree, count, degree + 1)
    tests = widths[:, None, None] * table.tests
    return jnp.einsum("kmi,kijn->kmjn", tests, at_nodes), jnp.einsum("kmi,ki->km", tests, beyond.reshape(count, degree))


def _assemble(equation: Equation, edges: Array, kept: Array, kernel: Array) -> tuple[Array, Array, Array]:
    """The matrix without discount, the matrix that the discount multiplies, and the kernel's part of the first.

    Each element has a row that joins it to the next and a row per test. Two more rows hold the boundary conditions,
    and two more columns y at the end and the flux at zero.
    """
    count, degree = kernel.shape
    table, widths, index = element(degree), jnp.diff(edges), jnp.arange(count)
    x = edges[:-1, None] + widths[:, None] * table.nodes
    at_edges = equation.diffusion(edges[:-1])

    def placed(blocks: Array | np.ndarray, offset: int = 0) -> Array:
        return jnp.where((index[:, None] + offset == index)[:, None, :, None], blocks[..., None, :], 0.0)

    stiffness = (equation.diffusion(x) / widths[:, None])[..., None] * table.curvatures
    own = table.tests @ (stiffness + equation.drift(x)[..., None] * table.slopes)
    own += (at_edges / widths)[:, None, None] * np.outer(table.at_left, table.at_left)
    previous = (at_edges / jnp.roll(widths, 1))[:, None, None] * np.outer(table.at_left, np.ones(degree))
    convolved = convolution_matrix(edges, kernel)
    in_slopes = placed(own) - placed(previous, -1) - convolved
    from_origin = (widths[:, None] * kernel / (2 * np.arange(degree) + 1))[:, :, None] * (index == 0)
    tested = jnp.concatenate([-from_origin[..., None], in_slopes], axis=-1)
    mass = placed(widths[:, None, None] * (table.tests @ table.values))

    decay, dilations = jnp.zeros(()) if equation.decay is None else equation.decay, equation.dilations
    in_end = jnp.zeros((count, degree))
    if dilations is not None:
        dilated, in_end = _dilation_terms(edges, degree, dilations, decay)
        tested += dilated - dilations.rates.sum() * mass
    in_flux = -table.at_left * (index == 0)[:, None]

    def rows(blocks: Array, *columns: Array) -> Array:
        return jnp.concatenate([blocks.reshape(*blocks.shape[:2], -1), jnp.stack(columns, axis=-1)], axis=-1)

    slot, nothing = np.arange(degree + 1)[None], jnp.zeros((count, 1))
    joins = rows(
        placed(1.0 * (slot < 2)) - placed(1.0 * (slot == 0), 1), nothing - (index == count - 1)[:, None], nothing
    )
    dropped = rows(placed(np.eye(degree + 1)[1:]), 0 * in_flux, 0 * in_flux)
    tested = jnp.where(kept[:, None], rows(tested, in_end, in_flux), dropped)

    size = count * (degree + 1) + 2
    column = jnp.arange(size)
    near = 1.0 * (column == jnp.where(equation.is_pinned, 0, size - 1))
    if equation.decay is None:
        far = equation.drift(jnp.zeros(())) * (column == 0) + (column == size - 1)
    else:
        last_slopes = (column >= size - 2 - degree) & (column < size - 2)
        far = edges[-1] / widths[-1] * last_slopes + decay * (column == size - 2)
    matrix = jnp.concatenate([jnp.concatenate([joins, tested], axis=1).reshape(-1, size), near[None], far[None]])

    def in_tests(blocks: Array) -> Array:
        blocks = jnp.where(kept[:, None], rows(blocks, 0 * in_flux, 0 * in_flux), 0.0)
        return jnp.pad(jnp.pad(blocks, ((0, 0), (1, 0), (0, 0))).reshape(-1, size), ((0, 2), (0, 0)))

    return matrix, in_tests(mass), in_tests(-jnp.concatenate([from_origin[..., None], convolved], axis=-1))


def _solve_by_columns(matrix: Array, right: Array) -> Array:
    """Elimination that exchanges columns. That needs no scaling of the rows, and LAPACK takes it without a copy."""
    factors = lu_factor(jax.lax.stop_gradient(matrix).T)
    return jax.lax.custom_linear_solve(
        lambda x: matrix @ x, right, lambda _, y: lu_solve(factors, y, trans=1), lambda _, y: lu_solve(factors, y)
    )


def solve_on(equation: Equation, edges: Array, kept: Array, samples: Samples) -> Discrete:
    count, degree = edges.size - 1, kept.size
    # The kernel is real, but shares its array with a source that need not be.
    matrix, mass, convolution = _assemble(equation, edges, kept, samples.projections[0].real)
    forcing = -samples.projections[1:] * jnp.diff(edges)[:, None] / (2 * np.arange(degree) + 1)
    conditions = jnp.array([[jnp.where(equation.is_pinned, equation.at_zero, 0.0), equation.decay is None], [0.0, 0.0]])
    right = jnp.concatenate([jnp.pad(forcing, ((0, 0), (0, 0), (1, 0))).reshape(2, -1), conditions], axis=1).T

    system, blend = matrix - equation.discount * mass, equation.blend
    origin = each = None
    if (sweeps := equation.sweeps) is None:
        right = right if blend is None else jnp.column_stack([right, mass])
        solved = _solve_by_columns(system, right.astype(system.dtype))
    else:
        moves = _solve_by_columns(system - convolution - sweeps.rate * mass, jnp.column_stack([right, system]))

        def sweep(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            return state[0] + (moves[:, :2] - moves[:, 2:] @ state[0]), state[0][0, :1]

        solved, origin = repeat(sweep, (jnp.zeros_like(right), jnp.zeros(1)), sweeps.number, sweeps.most)
    rows = solved[None, :, 0]
    if blend is not None:
        used = jnp.where(kept[-1], blend.steps, blend.steps * 7 // 8)
        shifts, weights = blend.discounts - equation.discount, blend.weights
        if blend.keeps_each:
            weights = jnp.concatenate([weights, np.eye(shifts.size), -1j * np.eye(shifts.size)])
        rows = blend_shifted(solved[:, 2:], solved[:, 0], shifts, weights, blend.steps, used)
        if blend.keeps_each:
            rows, parts = jnp.split(rows, [len(blend.weights)])
            each = jax.lax.complex(*parts[:, :-2].reshape(2, -1, count, degree + 1))
    error_bound = jax.lax.stop_gradient(jnp.abs(solved[:-2, 1]).reshape(count, -1).sum(-1))
    unknowns = rows[:, :-2].reshape(-1, count, degree + 1)
    return Discrete(unknowns, rows[:, -2], rows[:, -1], error_bound, rows[:, 0] if origin is None else origin, each)


def march(equation: Equation, edges: Array, kept: Array, discounts: Array) -> Array:
    """At each of the complex `discounts`, the unknowns of a solution without source, dilations or far condition.

    Each element then depends only on those before it, so the cost grows with the square of their number.
    """
    count, degree = edges.size - 1, kept.size
    matrix, mass, _ = _assemble(equation, edges, kept, sample(equation, edges, kept).projections[0])
    tests, masses = (whole[:-2].reshape(count, degree + 1, -1)[:, 1:] for whole in (matrix, mass))

    def advance(state: tuple[Array, Array], part: tuple[Array, Array, Array]) -> tuple[tuple[Array, Array], None]:
        (known, left), (first, rows, mass_rows) = state, part
        own, own_mass = (jax.lax.dynamic_slice_in_dim(block, first, degree + 1, 1) for block in (rows, mass_rows))
        block = own - discounts[:, None, None] * own_mass
        behind = jax.lax.complex(*(known @ rows.T))
        slopes = jnp.linalg.solve(block[..., 1:], -(behind + block[..., 0] * left[:, None])[..., None])[..., 0]
        new = jnp.column_stack([left, slopes])
        known = jax.lax.dynamic_update_slice_in_dim(known, jnp.stack([new.real, new.imag]), first, 2)
        return (known, left + slopes[:, 0]), None

    known = jnp.zeros((2, discounts.size, len(matrix))).at[0, :, -1].set(1.0 * equation.is_pinned)
    left = jnp.where(equation.is_pinned, 0.0, jnp.ones_like(discounts))
    known = jax.lax.scan(advance, (known, left), (jnp.arange(count) * (degree + 1), tests, masses))[0][0]
    return jax.lax.complex(*known[..., :-2]).reshape(-1, count, degree + 1)
