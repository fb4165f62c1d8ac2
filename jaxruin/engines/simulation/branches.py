"""The part of a derivative that a path's own misses: the jump where a claim is only just survived.

The times of claims are held fixed, and the weight takes their likelihood ratio. A path's score is then smooth in the
parameters, but for the claims that equal the surplus x. As x moves past them, at a flux of f(x)·dx, ruin with no
deficit becomes a path that goes on from zero. Each path chooses one of its own segments, in proportion to that flux,
and when it has ended runs such a branch from there. For an atom, f(x) is integrated along the segment.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.lax import stop_gradient

from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.claims import ClaimOutcome, RegimeClaims, TabledClaims
from jaxruin.engines.simulation.motion import Segment, State
from jaxruin.engines.simulation.walk import Payments, Ruin, Walk, Walker
from jaxruin.policies.income import Number
from jaxruin.solvers.optimise.roots import with_slope
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.pytrees import PyTree, either
from jaxruin.solvers.tracing.tangents import tangent_of

_BISECTIONS = 20


class Fork(NamedTuple):
    """A segment, as much of it as is needed to follow it again."""

    start: State
    share: Number
    log_ratio: Number
    tally: Number
    length: Number
    own_log_ratio: Number
    draws: Draws
    weight: Number
    """In proportion to which it was chosen."""
    at_atom: Array


class Path(NamedTuple):
    walker: Walker
    fork: Fork
    total: Number
    """The weight of all the segments so far."""
    flux: Number
    """Of a branch: zero, with a tangent by which its scores are multiplied."""
    is_branch: Array
    control: Number
    """Zero, with a tangent whose mean is zero: the likelihood ratio of the arrivals."""
    more: PyTree = None
    """What a subclass of `Branching` keeps."""


@dataclass(frozen=True)
class Branching:
    walk: Walk
    claims: TabledClaims | RegimeClaims

    @property
    def has_branches(self) -> bool:
        return self.walk.can_be_ruined

    def start(self, capital: Array) -> Path:
        walker, no = self.walk.start(capital), jnp.zeros((), bool)
        fork = Fork(walker.state, 1.0, 0.0, 0.0, 0.0, 0.0, Draws(jnp.zeros((), jnp.uint64)), 1.0, no)
        return Path(walker, fork, 0.0, 0.0, no, 0.0)

    def step(self, path: Path, draws: Draws) -> tuple[Path, Array]:
        walk, walker, control = self.walk, path.walker, path.control
        segment, outcome = walk.move(walker, draws)
        if isinstance(walk.question, Payments):
            # Payments are never tilted, so the weight has no logarithm to take these.
            control += tangent_of(segment.log_ratio) * stop_gradient(self._present(walker, walker.state.time))
            walker = walker._replace(share=walker.share * (1 + tangent_of(segment.log_ratio)))
            outcome = outcome._replace(survival=outcome.survival * (1 + tangent_of(outcome.log_ratio)))
        elif walk.question.horizon is not None:
            walker = self._at_horizon(walk.question, walker, segment, outcome)
        moved, goes_on = walk.account(walker, segment, outcome, draws)
        moved = moved._replace(controls=stop_gradient(moved.controls), lost=stop_gradient(moved.lost))
        if self.has_branches:
            path = self._offered(path, stop_gradient(segment), outcome, draws)
        return path._replace(walker=moved, control=control), goes_on

    def _present(self, walker: Walker, time: Number, log_ratio: Number = 0.0) -> Array:
        return walker.share * jnp.exp(walker.log_ratio + log_ratio - self.walk.motion.discount * time)

    def _at_horizon(self, question: Ruin, walker: Walker, segment: Segment, outcome: ClaimOutcome) -> Walker:
        """A longer horizon takes in the claims that come at its very end. Only that end's time has a tangent."""
        end = segment.end
        rate = self.walk.motion.during(segment.regime).arrivals.rate
        weight = self._present(walker, end.time, segment.log_ratio) * segment.escape * rate
        can_ruin = ~segment.brings_claim & (outcome.ruin > 0) & (weight > 0)
        score = question.by_claim(jnp.asarray(end.surplus), outcome) * question.at_time(end.time)
        score, tally = (
            tangent_of(end.time) * stop_gradient(jnp.where(can_ruin, weight * part, 0.0))
            for part in (score, outcome.ruin)
        )
        return walker._replace(score=walker.score + score, tally=walker.tally + tally)

    def _offered(self, path: Path, segment: Segment, outcome: ClaimOutcome, draws: Draws) -> Path:
        """Weighted reservoir sampling, of one from a stream."""
        walker, motion = stop_gradient(path.walker), self.walk.motion.during(segment.regime)
        length, present = (
            segment.end.time - walker.state.time,
            self._present(walker, segment.end.time, segment.log_ratio),
        )
        smooth = jnp.where(segment.brings_claim, present * outcome.density, 0.0)
        by_atoms: Number = 0.0
        if (atoms := self.claims.during(segment.regime).atoms) is not None:
            low, high = motion.sweep_ends(walker.state, segment, draws)
            mass = jnp.abs(atoms.tail(atoms.locate(low)) - atoms.tail(atoms.locate(high)))
            hazard = motion.sweep_hazard(length, draws, 1.0, segment.brings_claim)
            by_atoms = jnp.where(mass > 0, present * mass * hazard / jnp.abs(high - low), 0.0)
        smooth, by_atoms = stop_gradient((smooth, by_atoms))
        total = path.total + smooth + by_atoms
        pick = draws.uniform(channels.FORK) * total
        at_atom = (atoms is not None) & (pick >= smooth)
        kept = walker.share, walker.log_ratio, walker.tally
        weight = jnp.where(at_atom, by_atoms, smooth)
        start = path.walker.state._replace(regime=segment.regime)
        fork = Fork(start, *kept, length, segment.log_ratio, draws, weight, at_atom)
        return path._replace(fork=either(pick < smooth + by_atoms, fork, path.fork), total=total)

    def branch(self, path: Path) -> tuple[Path, Array]:
        """What follows a path that has ended, and whether anything does."""
        fork, regime = path.fork, path.fork.start.regime
        motion, claims = self.walk.motion.during(regime), self.claims.during(regime)
        law = claims.law
        progress, atom_flux, atom_move = (1.0, 0.0, 0.0) if claims.atoms is None else self._crossing(fork)
        segment = motion.sweep(fork.start, fork.length, fork.draws, jnp.where(fork.at_atom, progress, 1.0))
        surplus, segment = segment.end.surplus, stop_gradient(segment)
        # A barrier may stand where the claims begin, and there the cells are too thin for their density to be read.
        place = law.locate(segment.end.surplus + 1e-8 * law.inverse_tail(law.above[law.first + 1] / 2)[0])
        flux = either(
            fork.at_atom,
            atom_flux * (tangent_of(surplus) - atom_move),
            claims.density(place) * (tangent_of(surplus) - claims.move_at(place)),
        )
        log_ratio = fork.log_ratio + jnp.where(fork.at_atom, segment.log_ratio, fork.own_log_ratio)
        walker = stop_gradient(self._from_zero(fork, segment, log_ratio))
        walker = jax.tree.map(lambda new, old: jnp.broadcast_to(new, old.shape), walker, path.walker)
        flux = tangent_of(flux * (path.total / fork.weight))
        goes_on = ~path.is_branch & (path.total > 0) & (walker.share > 0)
        return path._replace(walker=walker, flux=flux, is_branch=goes_on), goes_on

    def _crossing(self, fork: Fork) -> tuple[Array, Array, Array]:
        """One of the atoms that a segment passes: how far along, the flux for each unit of dx, and the atom's move."""
        motion, claims = self.walk.motion.during(fork.start.regime), self.claims.during(fork.start.regime)
        atoms, start = claims.atoms, stop_gradient(fork.start)
        assert atoms is not None

        def surplus(progress: Array) -> Array:
            return jnp.asarray(motion.sweep(start, fork.length, fork.draws, progress).end.surplus)

        ends = stop_gradient(jnp.stack([surplus(jnp.full_like(fork.length, at)) for at in (0.0, 1.0)]))
        first, last = atoms.tail(atoms.locate(ends))
        atom, cell = atoms.inverse_tail(first + (last - first) * fork.draws.uniform(channels.ATOM))

        def halve(step: Array, progress: Array) -> Array:
            further = progress + 0.5 ** (step + 1)
            return jnp.where((surplus(further) < atom) == (ends[0] < ends[1]), further, progress)

        # Just short of the atom, at which a barrier may stop the surplus.
        progress = jax.lax.fori_loop(0, _BISECTIONS, halve, jnp.full_like(atom, 0.5 ** (_BISECTIONS + 1)))
        speed = jnp.abs(with_slope(surplus, progress)[1])
        flux = jnp.abs(last - first) * motion.sweep_hazard(fork.length, fork.draws, progress, True) / speed
        return progress, stop_gradient(jnp.where(speed > 0, flux, 0.0)), claims.move_of(cell)

    def _from_zero(self, fork: Fork, segment: Segment, log_ratio: Array) -> Walker:
        walk, question, end = self.walk, self.walk.question, segment.end
        fresh, share = walk.start(jnp.zeros(())), fork.share * segment.escape
        walker = fresh._replace(state=end._replace(surplus=0.0, due=0.0), share=share, log_ratio=log_ratio)
        if isinstance(question, Payments):
            return walker._replace(tally=fork.tally + jnp.exp(-walk.motion.discount * fork.start.time) * segment.paid)
        spared = -self._present(walker, end.time)
        score = spared * question.at_no_deficit(jnp.asarray(end.surplus), fork.at_atom) * question.at_time(end.time)
        quarter, half = (jnp.where(end.time < walk.cut / n, score, 0.0) for n in (4, 2))
        return walker._replace(score=score, tally=spared, earlier=(quarter, half))
