"""The average over scenarios where only a portfolio's own growth g matters, without visiting them.

The next value V is linear between nodes n_c. So with x = w g + flow, and n_a below every x,

    E V(x) = V(n_a) + sum over c >= a of slope_c (C(n_c) - C(n_c+1)),    C(n) = E max(x - n, 0)

and C(n) is w times a call on g, struck at (n - flow) / w. The calls are tabulated once, so the work
is that of the cells that a period can cross, for a vector of portfolios at a time.
"""

import numpy as np

from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.jit import inlined, kernel
from targetrange.engine.compiled.lanes import LANES, Lanes, load, maximum, minimum, store
from targetrange.engine.solvers.grid.interpolation import Grid

_STRIKES = 1024
_GROUP = LANES // 2


class PlainMean:
    def __init__(self, growth: Floats) -> None:
        """`growth` is [portfolio, scenario]. Each scenario is shared between two even strikes.

        A vector's portfolios share their strikes, so they are of like risk. Cash is then on one,
        and carries an edge exactly to the next.
        """
        risks = np.log2(np.ptp(growth, axis=1).clip(min=1e-12)) // 2
        alike = [np.flatnonzero(risks == risk) for risk in np.unique(risks)]
        self._order = np.concatenate([np.pad(at, (0, -len(at) % _GROUP), "edge") for at in alike])
        self._places = np.unique(self._order, return_index=True)[1]
        growth = growth[self._order].reshape(-1, _GROUP, growth.shape[1]).clip(min=0)
        lowest = growth.min(axis=(1, 2), keepdims=True)
        spacing = np.ptp(growth, axis=(1, 2), keepdims=True).clip(min=1e-6) / (_STRIKES - 3)
        share, strike = np.modf((growth - lowest) / spacing)
        chance = (growth > 0) / growth.shape[2]
        chances = np.zeros((len(growth), _STRIKES, _GROUP))
        groups, members = np.ogrid[: len(growth), :_GROUP, :1][:2]
        for side, part in enumerate((1 - share, share)):
            np.add.at(chances, (groups, strike.astype(np.int64) + side, members), chance * part)
        from_each = chances[:, ::-1].cumsum(axis=1)
        calls = (from_each.cumsum(axis=1) - from_each)[:, ::-1] * spacing
        self._surviving = chance.sum(axis=2).ravel()
        self._calls = np.ascontiguousarray(calls), lowest.ravel(), spacing.ravel(), self._surviving

    def of(
        self, value: Singles, grid: Grid, nodes: Floats, flow: float, ruin: float, penalty: float
    ) -> Floats:
        """[portfolio, node] from `value` [held, next node]. Ruin is two more nodes, up to 0."""
        ruined = np.array([min(flow, -1e-9), 0.0])
        values = np.empty((len(grid.nodes) + 2, len(self._surviving)))
        values[:2] = ruin + penalty * ruined.clip(min=min(flow, 0))[:, None]
        values[2:] = value.take(self._order, axis=0, mode="clip").T
        means = np.empty((len(nodes), len(self._surviving)))
        following = np.concatenate([ruined, grid.nodes])
        cells = following, 1 / (following[1:] - following[:-1]), grid.furthest > 1
        _average(self._calls, cells, values, nodes, flow, means)
        means += (1 - self._surviving) * values[0]
        return means.T[self._places]


@kernel
def _average(
    table: tuple[Floats, Floats, Floats, Floats],
    cells: tuple[Floats, Floats, bool],
    values: Floats,
    nodes: Floats,
    flow: float,
    means: Floats,
) -> None:
    """means[node, portfolio] from values[following node, portfolio], over scenarios with g > 0."""
    calls, lowest, spacing, surviving = table
    following, inverse_widths, extrapolates = cells
    last = len(following) - 1
    for group in range(len(calls)):
        at, first = group * _GROUP, 0
        alive, own, step = load(surviving, at), calls[group], spacing[group]
        for node in range(len(nodes)):
            per_step, least = 1 / (nodes[node] * step), nodes[node] * lowest[group] + flow
            while first < last - extrapolates and following[first + 1] <= least:
                first += 1
            strike = (following[first] - least) * per_step
            call = _call(own, maximum(strike, 0.0)) - alive * (minimum(strike, 0.0) * step)
            rises = 0.0 * call
            for cell in range(first, last):
                strike = (following[cell + 1] - least) * per_step
                is_last = strike >= _STRIKES - 2 or (extrapolates and cell == last - 1)
                before, call = call, _call(own, _STRIKES - 2.0 if is_last else maximum(strike, 0.0))
                rise = load(values, (cell + 1, at)) - load(values, (cell, at))
                rises += rise * inverse_widths[cell] * (before - call)
                if is_last:
                    break
            store(means, (node, at), alive * load(values, (first, at)) + rises * nodes[node])


@inlined
def _call(calls: Floats, strike: float) -> Lanes:
    """`strike` counts spacings from the lowest."""
    below = int(minimum(strike, _STRIKES - 2.0))
    left = load(calls, (below, 0))
    return left + (load(calls, (below + 1, 0)) - left) * (strike - below)
