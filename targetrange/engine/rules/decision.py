"""What every way of investing is asked, and what it answers."""

from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats
from targetrange.engine.compiled.jit import inlined
from targetrange.engine.compiled.lanes import (
    bits,
    lane_count,
    largest,
    load,
    lowest_bit,
    maximum,
)


class Status(IntEnum):
    ACTIVE = 0
    SAFE = 1
    """In cash because that is sure to earn the best payoff; looked at afresh each step."""
    LOCKED = 2
    RUINED = 3
    BREACHED = 4


class States(NamedTuple):
    """Many paths at one step, after its cash flow and before its trade."""

    step: int
    wealth: Floats
    held: Floats
    """[asset, path]"""
    predictors: Floats
    """[path, predictor]"""
    benchmark: Floats
    """Zeros for an absolute target."""
    status: NDArray[np.int8]
    peak_ratio: Floats | None = None
    """Wealth over its peak."""
    barrier: Floats | None = None
    """The least wealth with which the period may end."""
    benchmark_weights: Floats | None = None
    """[path, series] of a benchmark that is bought and held; NaN where they are not known."""
    flows: Floats | None = None
    """What each path has paid in or taken out at this step, if not the plan's flow."""


class Decision(NamedTuple):
    """Meaningful for active paths only."""

    weights: Floats
    """[asset, path]"""
    value: Floats


class Strategy(Protocol):
    def decide(self, states: States) -> Decision: ...


@inlined
def best_of(scores: Floats, turnover: Floats, relative: float, absolute: float) -> int:
    """The highest score. Within the tolerances: the least turnover, then the first (least risk)."""
    top = load(scores, 0)
    for at in range(0, len(scores), lane_count(scores)):
        top = maximum(load(scores, at), top)
    peak = largest(top)
    good_enough = peak - abs(peak) * relative - absolute
    best, least = 0, np.inf
    for at in range(0, len(scores), lane_count(scores)):
        contenders = bits(load(scores, at) >= good_enough)
        while contenders:
            candidate = at + lowest_bit(contenders)
            contenders &= contenders - 1
            if turnover[candidate] < least - 1e-12:
                best, least = candidate, turnover[candidate]
    return best
