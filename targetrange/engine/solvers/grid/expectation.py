"""From the next step's value to this step's table: the average over one period's scenarios.

With V the next value and xi the next factors, the table of portfolio j holds, at each node w,

    Q_j(w, zeta) = mean over scenarios s of V(w growth[j, s] + flow, zeta + noise[s], holding j)

as a polynomial in zeta, the factors expected. For utility, values are certainty equivalents and
the mean is the power mean that goes with them.
"""

import numpy as np

from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import (
    LANES,
    Lanes,
    fetch,
    lane_count,
    load,
    minimum,
    padded,
    repeat,
    store,
    total,
    where,
)
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import Numbers
from targetrange.engine.solvers.grid.lookup import Grid, locate
from targetrange.engine.solvers.grid.scenarios import MarketView

_NODES_AT_ONCE = 128


class Expectation:
    def __init__(self, mandate: Mandate, view: MarketView) -> None:
        self._mandate = mandate
        following, self._projection = view.next_terms
        self.terms = len(self._projection)
        self.width = 1 if self.terms == 1 else LANES
        """The length of the last axis of values, which pads the terms to a vector."""
        self._following = np.zeros((len(following), self.width, following.shape[1]))
        self._following[:, : self.terms] = following.transpose(0, 2, 1)
        # A polynomial of zeta + noise is a polynomial of zeta, so a plain mean is one matrix.
        carried = self._following @ self._projection.T / len(following)
        self._carried = carried.reshape(-1, self.terms).astype(np.float32)
        payoff = mandate.payoff
        no_lock, ruined = np.array(False), np.array(True)
        ruin = payoff.score(np.array(-view.final_benchmark), no_lock, ruined)
        self._ruin = 0.0 if payoff.is_utility else float(ruin)

    def of_payoff(self, nodes: Floats, growth: Floats, benchmark_end: Floats) -> Floats:
        """[node] at the last step, from the payoff itself rather than from an interpolation."""
        payoff = self._mandate.payoff
        wealth = np.maximum(nodes[:, None] * growth, 0.0)
        if payoff.is_utility:
            return np.asarray(nodes * np.exp(payoff.log_certainty_equivalent(np.log(growth))))
        scores = payoff.score(wealth - benchmark_end, np.array(False), wealth <= 0)
        return np.asarray(scores.mean(axis=1))

    def of_value(
        self, value: Singles, grid: Grid, nodes: Floats, growth: Floats, added: Floats
    ) -> Numbers:
        """[node, term] from `value` [next node, width]; `added` [scenario] follows the growth."""
        arguments = (tuple(grid), value, growth, added, self._ruin)
        if self._mandate.is_scale_free:
            return nodes[:, None] * self._power_mean(self._reached(np.ones(1), arguments))
        if self.terms == 1 and not (self._mandate.payoff.is_utility or self._mandate.is_relative):
            return self._plain_mean(value[:, 0].astype(np.float64), grid, nodes, growth, added[0])
        rows: list[Numbers] = []
        for first in range(0, len(nodes), _NODES_AT_ONCE):
            reached = self._reached(nodes[first : first + _NODES_AT_ONCE], arguments)
            if self._mandate.payoff.is_utility:
                rows.append(self._power_mean(reached))
            else:
                rows.append(reached.reshape(len(reached), -1) @ self._carried)
        return np.vstack(rows)

    def _plain_mean(
        self, value: Floats, grid: Grid, nodes: Floats, growth: Floats, flow: float
    ) -> Floats:
        slopes = np.append(np.diff(value) * grid.inverse_widths, 0.0)
        if grid.furthest > 1:
            slopes[-1] = slopes[-2]
        rising = padded(np.sort(growth))
        chances = (np.arange(len(rising)) < len(growth)) / len(growth)
        means = np.empty((len(nodes), 1))
        _average(tuple(grid), value, slopes, rising, chances, flow, self._ruin, nodes, means)
        return means

    def _reached(self, nodes: Floats, arguments: Fields) -> Singles:
        reached = np.empty((len(nodes), len(self._following), self.width), np.float32)
        grid, value, growth, added, ruin = arguments
        _interpolate(grid, value, growth, added, ruin, nodes, reached)
        return reached

    def _power_mean(self, reached: Singles) -> Floats:
        certain = reached.transpose(1, 0, 2).astype(np.float64) @ self._following
        # Far out, a polynomial may dip toward zero, which a power mean would take as certain ruin.
        floor = np.abs(certain.mean(axis=0)) / 20 + 1e-300
        logs = self._mandate.payoff.log_certainty_equivalent(np.log(np.maximum(certain, floor)))
        return np.exp(logs) @ self._projection.T


@kernel
def _average(
    grid_fields: Fields,
    value: Floats,
    slopes: Floats,
    growth: Floats,
    chances: Floats,
    flow: float,
    ruin: float,
    nodes: Floats,
    means: Floats,
) -> None:
    """With `growth` rising, a vector of scenarios spans few cells, so nothing need be gathered."""
    grid, width = Grid(*grid_fields), lane_count(growth)
    for node in range(len(nodes)):
        cell, _ = locate(grid, nodes[node] * growth[0] + flow)
        mean = repeat(0.0, load(growth, 0))
        for at in range(0, len(growth), width):
            wealth = nodes[node] * load(growth, at) + flow
            highest = nodes[node] * fetch(growth, at + width - 1, 0.0) + flow
            worth = _on_line(grid, value, slopes, cell, wealth)
            while cell + 1 < len(value) and fetch(grid.nodes, cell + 1, 0.0) <= highest:
                cell += 1
                beyond = wealth >= fetch(grid.nodes, cell, 0.0)
                worth = where(beyond, _on_line(grid, value, slopes, cell, wealth), worth)
            alive = minimum(wealth, load(growth, at)) > 0.0
            mean += load(chances, at) * where(alive, worth, ruin)
        means[node, 0] = total(mean)


@inlined
def _on_line(grid: Grid, value: Floats, slopes: Floats, cell: int, wealth: Lanes) -> Lanes:
    offset = wealth - fetch(grid.nodes, cell, 0.0)
    return fetch(value, cell, 0.0) + fetch(slopes, cell, 0.0) * offset


@kernel
def _interpolate(
    grid_fields: Fields,
    value: Singles,
    growth: Floats,
    added: Floats,
    ruin: float,
    nodes: Floats,
    reached: Singles,
) -> None:
    """reached[node, scenario]: the next value's coefficients at the wealth that follows."""
    grid = Grid(*grid_fields)
    for node in range(len(nodes)):
        for scenario in range(len(growth)):
            wealth = nodes[node] * growth[scenario] + added[scenario]
            cell, fraction = locate(grid, wealth)
            alive = wealth > 0 and growth[scenario] > 0
            if value.shape[1] == LANES:
                left = load(value, (cell, 0))
                terms = left + fraction * (load(value, (cell + 1, 0)) - left)
                store(reached, (node, scenario, 0), terms if alive else repeat(0.0, terms))
            else:
                left = value[cell, 0]
                reached[node, scenario, 0] = left + fraction * (value[cell + 1, 0] - left)
            if not alive:
                reached[node, scenario, 0] = ruin
