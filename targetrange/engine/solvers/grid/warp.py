"""Where wealth lies among the grid's nodes, in each layer.

V is interpolated between layers node by node, which blurs any jump that does not lie at the same
node in all of them. The target's edges move with the hurdle h, so a node stands for the amount

    x = wealth + offset,    offset = origin - h

A floor does not move with h, and a breach may cost thousands of times the best payoff. So where
there are both, the axis is *warped*: the offset counts in full from the target's lower edge up, and
fades linearly to nothing at the barrier.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.compiled.jit import formula, inlined
from targetrange.engine.compiled.lanes import Lanes, maximum, minimum
from targetrange.engine.rules.cash import cash_needed, compounding
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.grid.interpolation import Grid, locate

_FAR_BELOW = -1e300
_MOST_SQUEEZED = 0.95
"""A target that falls to the barrier is taken to stop this share of the way there."""


class Warp(NamedTuple):
    """The axis at one step. By default both knots lie below any amount, and it is straight."""

    origin: float
    barrier: float = 2 * _FAR_BELOW
    edge: float = _FAR_BELOW

    def offset(self, hurdle: Floats | float) -> Floats:
        """Return the offset under each hurdle."""
        return np.minimum(self.origin - hurdle, _MOST_SQUEEZED * (self.edge - self.barrier))

    def wealth(self, amount: Floats, hurdle: Floats) -> Floats:
        """Return the wealth that each amount on the axis stands for, under each hurdle."""
        share = ((amount - self.barrier) / (self.edge - self.barrier)).clip(0, 1)
        return np.asarray(amount - self.offset(hurdle) * share)


@formula
def warped(warp: Warp, amount: Lanes, offset: Lanes) -> Lanes:
    """Return the place on the axis of an `amount`, which is wealth plus the whole `offset`."""
    faded = (warp.edge - amount) / (warp.edge - warp.barrier - offset)
    return amount - offset * minimum(maximum(faded, 0.0), 1.0)


@inlined
def locate_warped(grid: Grid, warp: Warp, amount: float, offset: Lanes) -> tuple[int, float]:
    """Return the cell and the fraction along it of an `amount`, as `warped` takes it."""
    return locate(grid, warped(warp, amount, offset) if warp.edge > _FAR_BELOW else amount)


def find_warps(mandate: Mandate, typical: Floats, hurdles: Floats) -> Floats | None:
    """Return the fields of each step's `Warp`, as [step, field]; None if all are straight.

    The hurdle is `typical` [step] on the mean path, and `hurdles` [step, layer] in the layers.
    """
    stages = mandate.stages
    if not (stages.floor and np.ptp(hurdles, axis=1).any()):
        return None
    # Below this, an account has breached already or would in cash.
    barrier = np.maximum(
        stages.floor + stages.flows, cash_needed(0, stages.flows, stages.cash_growth, stages.floor)
    )
    lead = mandate.payoff.lower / compounding(stages.cash_growth, mandate.steps)
    # The nodes between the knots serve the largest hurdle too, so that stretch is kept long.
    room = np.maximum((hurdles.max(axis=1) + lead - barrier) / 3, 0.03 * np.abs(barrier) + 1e-3)
    edge = np.maximum(typical + lead, barrier + room)
    return np.column_stack([edge - lead, barrier, edge])


def warp_at(step: int, warps: Floats | None, typical: Floats) -> Warp:
    """Return one step's axis, from the result of `find_warps` and the `typical` hurdle [step]."""
    return Warp(typical.item(step)) if warps is None else Warp(*warps[step].tolist())
