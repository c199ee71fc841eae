"""The rules of one period: cash flow, stop-profit, cost, growth, drift and breach.

They are written here once, for one path or a vector of them, and serve training, evaluation,
backtests and allocations. Wealth is over starting wealth, and returns are what `earnings`
leaves of them. `held[asset, at]` are the risky weights of the paths at `at`; cash is the rest.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats, Shape
from targetrange.engine.compiled.jit import inlined
from targetrange.engine.compiled.lanes import Lanes, fetch, maximum, minimum, repeat, store, where
from targetrange.engine.rules.payoffs import EDGE

Numbers = NDArray[Any]
_LEAST_WEALTH = 1e-30


class Stages(NamedTuple):
    cash_growth: float
    """Rf, the gross return of cash over one period; its mean, if that is not sure."""
    cost_rates: Annotated[Floats, Shape("assets")]
    flows: Annotated[Floats, Shape("steps")]
    lock_floor: Annotated[Floats, Shape("steps")]
    """Proceeds of selling everything at which stop-profit happens; infinite without it."""
    safe_floor: Annotated[Floats, Shape("steps")]
    safe_ceiling: Annotated[Floats, Shape("steps")]
    """Proceeds between these are sure, as cash, to earn the best payoff that there is."""
    floor: float = 0.0
    max_drawdown: float = 1.0

    @property
    def limits_drawdown(self) -> bool:
        return self.max_drawdown < 1

    @property
    def can_breach(self) -> bool:
        return self.floor > 0 or self.limits_drawdown


def cash_needed(amount: float, flows: Floats, cash_growth: float, floor: float = 0.0) -> Floats:
    """Least cash after each step's flow that ends at `amount`, and no period below `floor`."""
    needed = np.empty(len(flows))
    following = amount
    for step in reversed(range(len(flows))):
        # Running down to exactly nothing is ruin, so a little must always be left.
        needed[step] = max(following, floor, 2 * EDGE) / cash_growth
        following = needed[step] - flows[step]
    return needed


def cash_equivalent(amount: float, flows: Floats, cash_growth: float) -> Floats:
    """Cash after each step's flow that would end at `amount` if it could be overdrawn."""
    factors = compounding(cash_growth, len(flows))
    at_horizon = flows * factors
    still_to_come = np.cumsum(at_horizon[::-1])[::-1] - at_horizon
    return np.asarray((amount - still_to_come) / factors)


def compounding(cash_growth: float, steps: int) -> Floats:
    """What cash grows by from each step to the horizon."""
    return np.asarray(cash_growth ** np.arange(steps, 0, -1))


def never(steps: int) -> Floats:
    return np.full(steps, math.inf)


@inlined
def pay_flow(stages: Stages, step: int, wealth: Lanes, held: Numbers, at: int) -> Lanes:
    return pay(stages.flows[step], step, wealth, held, at) if stages.flows[step] else wealth


@inlined
def pay(flow: Lanes, step: int, wealth: Lanes, held: Numbers, at: int) -> Lanes:
    """Wealth after a flow, which goes through cash. Ruin is a wealth of 0, for good."""
    after = maximum(wealth + flow, 0.0)
    if step > 0:
        after = where(wealth > 0.0, after, 0.0)
    dilution = where(after > 0.0, wealth / maximum(after, _LEAST_WEALTH), 0.0)
    for asset in range(len(held)):
        store(held, (asset, at), fetch(held, (asset, at), wealth) * dilution)
    return after


@inlined
def sale_proceeds(stages: Stages, wealth: Lanes, held: Numbers, at: int) -> Lanes:
    cost = repeat(0.0, wealth)
    for asset in range(len(held)):
        cost += stages.cost_rates[asset] * abs(fetch(held, (asset, at), wealth))
    return wealth * (1.0 - cost)


@inlined
def locks(stages: Stages, step: int, proceeds: Lanes) -> Lanes:
    return proceeds >= stages.lock_floor[step] * (1 - 1e-12)


@inlined
def is_safe(stages: Stages, step: int, proceeds: Lanes) -> Lanes:
    return (proceeds >= stages.safe_floor[step]) & (proceeds <= stages.safe_ceiling[step])


@inlined
def trade(
    cost_rates: Numbers,
    these: Numbers,
    at: int,
    those: Numbers,
    column: int,
    like: Lanes,
    those_like: Lanes = 0.0,
) -> tuple[Lanes, Lanes]:
    """Cost, as a share of wealth, and turnover between these[:, at] and those[:, column]."""
    cost = turnover = repeat(0.0, like)
    for asset in range(len(cost_rates)):
        change = abs(fetch(these, (asset, at), like) - fetch(those, (asset, column), those_like))
        cost += cost_rates[asset] * change
        turnover += change
    return cost, turnover


@inlined
def grow(stages: Stages, wealth: Lanes, held: Numbers, at: int, returns: Numbers) -> Lanes:
    """Wealth a period later. The weights drift with prices.

    `returns` are the assets' gross returns and, unless it is sure, last that of cash.
    """
    cash = returns[len(held)] if len(returns) > len(held) else stages.cash_growth
    growth = repeat(cash, wealth)
    for asset in range(len(held)):
        growth += fetch(held, (asset, at), wealth) * (returns[asset] - cash)
    dilution = where(growth > 0.0, 1.0 / growth, 0.0)
    for asset in range(len(held)):
        store(held, (asset, at), fetch(held, (asset, at), wealth) * dilution * returns[asset])
    return maximum(wealth, 0.0) * maximum(growth, 0.0)


@inlined
def next_peak_ratio(before: Lanes, opening: Lanes, closing: Lanes) -> Lanes:
    """Wealth over its peak, after a period that opened with its flow paid.

    A flow moves the peak in proportion, so it neither makes nor mends a fall.
    """
    return minimum(before * where(opening > 0.0, closing / opening, 1.0), 1.0)


@inlined
def barrier(stages: Stages, wealth: Lanes, peak_ratio: Lanes) -> Lanes:
    """The least wealth with which a period may end."""
    return maximum(
        (1 - stages.max_drawdown) * wealth / maximum(peak_ratio, _LEAST_WEALTH), stages.floor
    )


@inlined
def breaches(stages: Stages, wealth: Lanes, peak_ratio: Lanes) -> Lanes:
    return (wealth < stages.floor - EDGE) | (peak_ratio < 1 - stages.max_drawdown - EDGE)
