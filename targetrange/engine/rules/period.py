"""The transition from one step to the next: cash flow, stop-profit, trading cost, growth, breach.

Each rule is written here once, and serves training, evaluation, backtests and allocations.
Wealth is over starting wealth, and returns are net of fees and inflation (see `net_returns`).

The compiled functions take one path, or a vector of neighbouring paths. `held[asset, at]` are the
risky weights of the paths that begin at column `at`; cash is the rest.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats
from targetrange.engine.compiled.jit import formula, inlined, kernel
from targetrange.engine.compiled.lanes import (
    Lanes,
    fetch,
    lane_count,
    load,
    maximum,
    minimum,
    padded,
    repeat,
    store,
    where,
)
from targetrange.engine.rules.payoffs import EDGE
from targetrange.engine.rules.stages import Stages

Numbers = NDArray[Any]
"""An array of float32 or of float64."""
_LEAST_WEALTH = 1e-30


# Cash flows and stop-profit


@inlined
def pay(flow: Lanes, step: int, wealth: Lanes, held: Numbers, at: int) -> Lanes:
    """Return wealth after a flow, which goes through cash, and rescale `held` to it.

    Ruin is a wealth of 0, and lasts: a ruined account takes no later deposit.
    """
    after = maximum(wealth + flow, 0.0)
    if step > 0:
        after = where(wealth > 0.0, after, 0.0)
    dilution = where(after > 0.0, wealth / maximum(after, _LEAST_WEALTH), 0.0)
    for asset in range(len(held)):
        store(held, (asset, at), fetch(held, (asset, at), wealth) * dilution)
    return after


@inlined
def pay_flow(stages: Stages, step: int, wealth: Lanes, held: Numbers, at: int) -> Lanes:
    """Like `pay`, for the flow that the mandate plans at this step."""
    return pay(stages.flows[step], step, wealth, held, at) if stages.flows[step] else wealth


@formula
def locks(stages: Stages, step: int, proceeds: Lanes) -> Lanes:
    """Return whether these proceeds of selling everything trigger stop-profit."""
    return proceeds >= stages.lock_floor[step] * (1 - 1e-12)


@formula
def is_safe(stages: Stages, step: int, proceeds: Lanes) -> Lanes:
    """Return whether these proceeds, held as cash, are sure to earn the best payoff."""
    return (proceeds >= stages.safe_floor[step]) & (proceeds <= stages.safe_ceiling[step])


# Costs


@formula
def asset_cost(rate: Lanes, change: Lanes) -> Lanes:
    """Return the cost of changing one asset's weight by `change`, as a share of wealth.

    This is the engine's only model of trading costs. All else here sums it over the assets.
    """
    return rate * abs(change)


def trading_cost(cost_rates: Floats, changes: Floats) -> Floats:
    """Return the cost [...] of changes of weight [..., asset], as a share of wealth."""
    return np.asarray(asset_cost(cost_rates, changes).sum(axis=-1))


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
    """Return the cost, as a share of wealth, and the turnover between two sets of weights.

    They are these[:, at] and those[:, column]. Each is one column or a vector of columns, as
    `like` and `those_like` are numbers or vectors.
    """
    cost = turnover = repeat(0.0, like)
    for asset in range(len(cost_rates)):
        change = fetch(these, (asset, at), like) - fetch(those, (asset, column), those_like)
        cost += asset_cost(cost_rates[asset], change)
        turnover += abs(change)
    return cost, turnover


@inlined
def sale_proceeds(stages: Stages, wealth: Lanes, held: Numbers, at: int) -> Lanes:
    """Return what is left of wealth after selling every risky position."""
    cost = repeat(0.0, wealth)
    for asset in range(len(held)):
        cost += asset_cost(stages.cost_rates[asset], fetch(held, (asset, at), wealth))
    return wealth * (1.0 - cost)


# Growth


@inlined
def portfolio_growth(
    weights: Numbers, at: int, returns: Numbers, cash: float, like: Lanes
) -> Lanes:
    """Return the gross return of weights[:, at], from those of the assets and of cash.

    This is the engine's only model of growth. The result is a number or a vector, as `like` is.
    """
    growth = repeat(cash, like)
    for asset in range(len(weights)):
        growth += fetch(weights, (asset, at), like) * (returns[asset] - cash)
    return growth


@inlined
def grow(wealth: Lanes, held: Numbers, at: int, returns: Numbers, cash: float) -> Lanes:
    """Return wealth a period later, which is never below 0, and let `held` drift with prices."""
    growth = portfolio_growth(held, at, returns, cash, wealth)
    dilution = where(growth > 0.0, 1.0 / growth, 0.0)
    for asset in range(len(held)):
        store(held, (asset, at), fetch(held, (asset, at), wealth) * dilution * returns[asset])
    return maximum(wealth, 0.0) * maximum(growth, 0.0)


@inlined
def cash_return(stages: Stages, returns: Numbers) -> Lanes:
    """Return the gross return of cash: the entry after the assets' if there is one, else Rf."""
    assets = len(stages.cost_rates)
    return returns[assets] if len(returns) > assets else stages.cash_growth


@kernel
def grow_paths(wealth: Floats, held: Floats, returns: Floats, cash: Floats) -> None:
    """Apply `grow` in place to each path, with its `returns` [path, asset] and `cash` [path]."""
    for path in range(len(wealth)):
        wealth[path] = grow(wealth[path], held, path, returns[path], cash[path])


def growth_table(weights: Floats, returns: Floats, cash: Floats) -> Floats:
    """Return the gross return [scenario, portfolio] of `weights` [portfolio, asset].

    `returns` is [scenario, series] with the assets first, and `cash` is [scenario].
    """
    columns = padded(weights.T)
    table = np.empty((len(returns), columns.shape[1]))
    _fill_growth_table(columns, np.ascontiguousarray(returns), cash, table)
    return table[:, : len(weights)]


@kernel
def _fill_growth_table(columns: Floats, returns: Floats, cash: Floats, table: Floats) -> None:
    for row in range(len(table)):
        for at in range(0, table.shape[1], lane_count(table)):
            like = load(table, (row, at))
            store(table, (row, at), portfolio_growth(columns, at, returns[row], cash[row], like))


# Floors and drawdown


@formula
def next_peak_ratio(peak_ratio: Lanes, growth: Lanes) -> Lanes:
    """Return wealth over its peak after wealth has grown by a factor, in the money of the day.

    A flow moves the peak in proportion to wealth, so it leaves this ratio as it is.
    """
    return minimum(peak_ratio * growth, 1.0)


@formula
def drawdown_barrier(stages: Stages, wealth: Lanes, peak_ratio: Lanes) -> Lanes:
    """Return the least wealth that the limit on drawdown allows, at today's prices."""
    return (1 - stages.max_drawdown) * wealth / maximum(peak_ratio, _LEAST_WEALTH)


@formula
def breaches(stages: Stages, wealth: Lanes, peak_ratio: Lanes) -> Lanes:
    """Return whether a period that ends in this state breaches the floor or the drawdown limit."""
    return (wealth < stages.floor - EDGE) | (peak_ratio < 1 - stages.max_drawdown - EDGE)
