"""The state that a strategy is shown, and the action that it answers with."""

from enum import IntEnum
from typing import NamedTuple, Protocol, TypeAlias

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

Statuses: TypeAlias = NDArray[np.int8]
"""A `Status` for each path."""


class Status(IntEnum):
    """Whether a path still invests. In every status but the first it holds cash."""

    ACTIVE = 0
    SAFE = 1
    """Cash is sure to earn the best payoff. This is judged afresh at each step."""
    LOCKED = 2
    """Stop-profit has happened."""
    RUINED = 3
    BREACHED = 4


class States(NamedTuple):
    """Many paths at one step, after its cash flow and before its trade.

    Arrays are [path] unless they say otherwise, and amounts are over starting wealth.
    """

    step: int
    wealth: Floats
    held: Floats
    """[asset, path]: the risky weights."""
    predictors: Floats
    """[path, predictor]"""
    benchmark: Floats
    """The benchmark's value; zeros without one."""
    status: Statuses
    peak_ratio: Floats
    """Wealth over its highest value so far."""
    benchmark_weights: Floats | None = None
    """[path, series] of a benchmark that is bought and held; NaN where they are not known."""
    flows: Floats | None = None
    """What each path has paid in or taken out at this step; None for the plan's flow."""


class Decision(NamedTuple):
    """A strategy's answer, which has a meaning for the active paths only."""

    weights: Floats
    """[asset, path]: the risky weights to hold."""
    value: Floats
    """[path]: the payoff that the strategy expects."""


class Strategy(Protocol):
    """Any way of investing: a solved policy, or a baseline."""

    def decide(self, states: States) -> Decision: ...


@inlined
def best_of(scores: Floats, turnover: Floats, relative: float, absolute: float) -> int:
    """Return the index of the highest score. Both arrays fill whole vectors.

    Scores within the `relative` and `absolute` tolerances tie. Among them the least turnover wins,
    and then the first, which has the least risk.
    """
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
