"""A faster `expect` for when only a portfolio's own growth g matters: it visits no scenario.

The next value V is linear between nodes n_c. So with x = w g + flow, and n_a below every x,

    E V(x) = V(n_a) + sum over c >= a of slope_c (C(n_c) - C(n_c+1)),    C(n) = E max(x - n, 0)

and C(n) is w times a call option on g, struck at (n - flow) / w. The calls are tabulated once, so
the work is that of the cells that a period can cross, for a vector of portfolios at a time.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.jit import inlined, kernel
from targetrange.engine.compiled.lanes import LANES, Lanes, load, maximum, minimum, store
from targetrange.engine.solvers.grid.interpolation import Grid

_STRIKES = 1024
_GROUP = LANES // 2
"""The portfolios in one vector of float64."""


class _Calls(NamedTuple):
    prices: Floats
    """[group, strike, portfolio in the group]: E max(g - strike, 0)."""
    lowest: Floats
    spacing: Floats
    """[group]: the first strike, and the step to the next."""
    surviving: Floats
    """[portfolio]: the chance that g is positive."""


class ExpectationByCalls:
    """Takes means of V for portfolios whose growth has the same distribution at every step."""

    def __init__(self, growth: Floats) -> None:
        """Tabulate calls on `growth` [portfolio, scenario], whose scenarios are equally likely.

        A group's portfolios share their strikes, so groups are of like risk. That puts cash exactly
        on a strike, so that it carries an edge of the target exactly to the next step's.
        """
        risks = np.log2(np.ptp(growth, axis=1).clip(min=1e-12)) // 2
        alike = [np.flatnonzero(risks == risk) for risk in np.unique(risks)]
        self._order = np.concatenate([np.pad(at, (0, -len(at) % _GROUP), "edge") for at in alike])
        self._places = np.unique(self._order, return_index=True)[1]
        growth = growth[self._order].reshape(-1, _GROUP, growth.shape[1]).clip(min=0)
        lowest = growth.min(axis=(1, 2), keepdims=True)
        spacing = np.ptp(growth, axis=(1, 2), keepdims=True).clip(min=1e-6) / (_STRIKES - 3)
        # Each scenario's probability is shared between the two strikes around it.
        share, strike = np.modf((growth - lowest) / spacing)
        chance = (growth > 0) / growth.shape[2]
        chances = np.zeros((len(growth), _STRIKES, _GROUP))
        groups, members = np.ogrid[: len(growth), :_GROUP, :1][:2]
        for side, part in enumerate((1 - share, share)):
            np.add.at(chances, (groups, strike.astype(np.int64) + side, members), chance * part)
        from_each = chances[:, ::-1].cumsum(axis=1)
        prices = np.ascontiguousarray((from_each.cumsum(axis=1) - from_each)[:, ::-1] * spacing)
        self._calls = _Calls(prices, lowest.ravel(), spacing.ravel(), chance.sum(axis=2).ravel())

    def of(
        self, value: Singles, grid: Grid, wealth: Floats, flow: float, ruin: float, penalty: float
    ) -> Floats:
        """Return Q [portfolio, node] at each `wealth`, from V [held, node].

        The last three arguments are as in `Transitions`. Ruin becomes two more nodes, up to 0.
        """
        nodes = np.concatenate([[min(flow, -1e-9), 0.0], grid.nodes])
        values = np.empty((len(nodes), len(self._order)))
        values[0], values[1] = ruin, ruin + penalty * max(-flow, 0)
        values[2:] = value.take(self._order, axis=0, mode="clip").T
        means, inverse_widths = np.empty((len(wealth), len(self._order))), 1 / np.diff(nodes)
        starts = wealth.clip(min=1e-7)  # So that the first node is still alive after a fall.
        _mean(self._calls, nodes, inverse_widths, grid.furthest > 1, values, starts, flow, means)
        means += (1 - self._calls.surviving) * values[0]
        return means.T[self._places]


@kernel
def _mean(
    calls: _Calls,
    nodes: Floats,
    inverse_widths: Floats,
    extrapolates: bool,
    values: Floats,
    starts: Floats,
    flow: float,
    means: Floats,
) -> None:
    """Fill means [start, portfolio] from values [node, portfolio], over scenarios with g > 0."""
    last = len(nodes) - 1
    for group in range(len(calls.prices)):
        at, first = group * _GROUP, 0
        alive, prices, spacing = (
            load(calls.surviving, at),
            calls.prices[group],
            calls.spacing[group],
        )
        for row in range(len(starts)):
            per_strike, least = (
                1 / (starts[row] * spacing),
                starts[row] * calls.lowest[group] + flow,
            )
            while first < last - extrapolates and nodes[first + 1] <= least:
                first += 1
            strike = (nodes[first] - least) * per_strike
            call = _call(prices, maximum(strike, 0.0)) - alive * (minimum(strike, 0.0) * spacing)
            rises = 0.0 * call
            for cell in range(first, last):
                strike = (nodes[cell + 1] - least) * per_strike
                is_last = strike >= _STRIKES - 2 or (extrapolates and cell == last - 1)
                strike = _STRIKES - 2.0 if is_last else maximum(strike, 0.0)
                before, call = call, _call(prices, strike)
                rise = load(values, (cell + 1, at)) - load(values, (cell, at))
                rises += rise * inverse_widths[cell] * (before - call)
                if is_last:
                    break
            store(means, (row, at), alive * load(values, (first, at)) + rises * starts[row])


@inlined
def _call(prices: Floats, strike: float) -> Lanes:
    """Interpolate a group's calls at a `strike` that is counted in spacings from the lowest."""
    below = int(minimum(strike, _STRIKES - 2.0))
    left = load(prices, (below, 0))
    return left + (load(prices, (below + 1, 0)) - left) * (strike - below)
