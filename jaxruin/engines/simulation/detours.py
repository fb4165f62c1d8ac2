"""The derivative in a rate of switching, or in the chance of a first regime, that is too small for paths to meet.

A likelihood ratio would miss what follows such a switch, and at a rate of zero so would every path. So once a path and
its branch have ended, the path picks one of its claims or switches, and goes on as if a rare switch had come in its
place. Or it starts again, in a rare first regime. The flux of that detour is the change in the rate or the chance.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.lax import stop_gradient

from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.arrivals import RARE, Chain, drawn_from
from jaxruin.engines.simulation.branches import Branching, Path
from jaxruin.engines.simulation.claims import ClaimOutcome
from jaxruin.engines.simulation.motion import Segment, State
from jaxruin.engines.simulation.switching import Switching
from jaxruin.engines.simulation.walk import Ruin, Walker
from jaxruin.policies.income import Number
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.pytrees import either
from jaxruin.solvers.tracing.tangents import tangent_of


class _Turn(NamedTuple):
    """A segment that ended in a claim or a switch."""

    start: State
    share: Number
    log_ratio: Number
    tally: Number
    end: State
    paid: Number
    draws: Draws
    weight: Number
    """In proportion to which it was chosen."""


class _Detour(NamedTuple):
    turn: _Turn
    total: Number
    is_taken: Array
    draws: Draws
    """Those of the last step, which every path has."""


@dataclass(frozen=True)
class Detouring(Branching):
    capital: Array

    @property
    def has_branches(self) -> bool:
        return True

    @property
    def _chain(self) -> Chain:
        assert isinstance(self.walk.motion, Switching)
        return self.walk.motion.chain

    def start(self, capital: Array) -> Path:
        path = super().start(capital)
        state = stop_gradient(path.walker.state)._replace(regime=jnp.uint32(0))
        turn = _Turn(state, 1.0, 0.0, 0.0, state, 0.0, path.fork.draws, 1.0)
        return path._replace(fork=path.fork._replace(start=state), more=_Detour(turn, 0.0, path.is_branch, turn.draws))

    def _offered(self, path: Path, segment: Segment, outcome: ClaimOutcome, draws: Draws) -> Path:
        if self.walk.can_be_ruined:
            path = super()._offered(path, segment, outcome, draws)
        walker, chain, regime, detour = stop_gradient(path.walker), self._chain, segment.regime, path.more
        start, bound_from = walker.state._replace(regime=regime), self.walk.tilt.log_bound_from
        can_turn = (segment.brings_claim | (segment.end.regime != regime)) & ~path.is_branch
        weight = self._present(walker, start.time, 0.0 if bound_from is None else bound_from(start))
        weight = stop_gradient(jnp.where(can_turn, weight * (chain.is_rare.sum(1) / chain.total)[regime], 0.0))
        total = detour.total + weight
        turn = _Turn(start, walker.share, walker.log_ratio, walker.tally, segment.end, segment.paid, draws, weight)
        turn = either(draws.uniform(channels.DETOUR) * total < weight, turn, detour.turn)
        return path._replace(more=_Detour(turn, total, detour.is_taken, draws))

    def branch(self, path: Path) -> tuple[Path, Array]:
        forked, forks = super().branch(path) if self.walk.can_be_ruined else (path, jnp.zeros_like(path.is_branch))
        detour, is_rare_start = path.more, self._chain.initial < RARE
        draws = detour.draws
        chance = jnp.where(is_rare_start.any(), jnp.where(detour.total > 0, 0.5, 1.0), 0.0)
        restarts = draws.uniform(channels.DETOUR_KIND) < chance
        found = [self._restarted(is_rare_start, draws), self._switched(detour, draws)]
        shaped = [
            jax.tree.map(lambda new, old: jnp.broadcast_to(new, old.shape), each, (path.walker, path.flux))
            for each in found
        ]
        walker, flux = either(restarts, *shaped)
        flux = tangent_of(flux / jnp.where(restarts, chance, 1 - chance))
        turns = ~forks & ~detour.is_taken & (restarts | (detour.total > 0))
        turned = path._replace(
            walker=stop_gradient(walker), flux=flux, is_branch=turns, more=detour._replace(is_taken=turns)
        )
        return either(forks, forked, turned), forks | turns

    def _unscored(self) -> Walker:
        return self.walk.start(self.capital)._replace(score=0.0, earlier=(0.0, 0.0))

    def _restarted(self, is_rare: Array, draws: Draws) -> tuple[Walker, Array]:
        regime, walker = _one_of(is_rare, draws), self._unscored()
        return walker._replace(state=walker.state._replace(regime=regime)), self._chain.initial[regime] * is_rare.sum()

    def _switched(self, detour: _Detour, draws: Draws) -> tuple[Walker, Array]:
        turn, chain = detour.turn, self._chain
        regime, zeros = turn.start.regime, jnp.zeros_like(turn.share)
        target = _one_of(chain.is_rare[regime], draws)
        tally = 0.0 if isinstance(self.walk.question, Ruin) else turn.tally
        walker = self._unscored()._replace(state=turn.start, share=turn.share, log_ratio=turn.log_ratio, tally=tally)
        log_ratio = chain.extra[regime] * (turn.end.time - turn.start.time)
        segment = Segment(
            turn.end._replace(regime=target), zeros > 0, turn.paid, log_ratio, zeros, jnp.inf, regime=regime
        )
        no_claim = ClaimOutcome(zeros, zeros, zeros + 1, zeros, 0.0, 0.0, regime=regime)
        flux = chain.rates[regime, target] * (chain.is_rare.sum(1) / chain.total)[regime] * detour.total / turn.weight
        return self.walk.account(walker, segment, no_claim, turn.draws)[0], flux


def _one_of(is_rare: Array, draws: Draws) -> Array:
    counts = jnp.cumsum(is_rare, axis=-1)
    return drawn_from(counts / jnp.maximum(counts[..., -1:], 1), draws.uniform(channels.DETOUR_TARGET))
