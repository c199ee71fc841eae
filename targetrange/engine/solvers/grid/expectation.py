"""From the next step's value to this step's table: the average over one period's scenarios.

With V the next value and xi the next factors, the table of portfolio j holds, at each node w,

    Q_j(w, zeta) = mean over scenarios s of V(w growth[j, s] + flow, zeta + noise[s], holding j)

as a polynomial in zeta, the factors expected. For utility, values are certainty equivalents and
the mean is the power mean that goes with them.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers, Singles
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import (
    LANES,
    Lanes,
    fetch,
    lane_count,
    load,
    maximum,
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


class Ahead(NamedTuple):
    """What follows a period's growth, in one layer. Arrays are [scenario]."""

    chances: Floats
    flow: float
    offsets: Floats
    """What turns wealth after the flow into the amount at which the next value is read."""
    ruin: float
    """The value of being ruined by the flow, if it is just paid."""
    unpaid_penalty: float
    layers: Integers
    shares: Floats
    """The next layer, and the share of the one after it."""

    def of(self, portfolio: int) -> "Ahead":
        """From arrays that have a row for each portfolio, or one for all."""
        row = min(portfolio, len(self.offsets) - 1)
        own = min(portfolio, len(self.layers) - 1)
        return self._replace(
            offsets=self.offsets[row], layers=self.layers[own], shares=self.shares[own]
        )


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

    def of_payoff(self, nodes: Floats, growth: Floats, benchmark_end: Floats) -> Floats:
        """[node] at the last step, from the payoff itself rather than from an interpolation."""
        payoff = self._mandate.payoff
        wealth = np.maximum(nodes.clip(min=0)[:, None] * growth, 0.0)
        if payoff.is_utility:
            return np.asarray(nodes * np.exp(payoff.log_certainty_equivalent(np.log(growth))))
        scores = payoff.score(wealth - benchmark_end, np.array(False), wealth <= 0)
        return np.asarray(scores.mean(axis=1))

    def of_value(
        self, value: Singles, grid: Grid, nodes: Floats, growth: Floats, ahead: Ahead
    ) -> Numbers:
        """[node, term] for these wealths, from `value` [layer, next node, width]."""
        arguments = (tuple(grid), value, growth, tuple(ahead))
        if self._mandate.is_scale_free:
            return nodes[:, None] * self._power_mean(self._reached(np.ones(1), arguments))
        if self.terms == 1 and not self._mandate.payoff.is_utility:
            if len(value) == 1 and not self._mandate.is_relative:
                return self._plain_mean(
                    value[0, :, 0].astype(np.float64), grid, nodes, growth, ahead
                )
            means = np.zeros((len(nodes), 1))
            _add_up(*arguments, nodes, means)
            return means
        rows: list[Numbers] = []
        for first in range(0, len(nodes), _NODES_AT_ONCE):
            reached = self._reached(nodes[first : first + _NODES_AT_ONCE], arguments)
            if self._mandate.payoff.is_utility:
                rows.append(self._power_mean(reached))
            else:
                rows.append(reached.reshape(len(reached), -1) @ self._carried)
        return np.vstack(rows)

    def _plain_mean(
        self, value: Floats, grid: Grid, nodes: Floats, growth: Floats, ahead: Ahead
    ) -> Floats:
        slopes = np.append(np.diff(value) * grid.inverse_widths, 0.0)
        if grid.furthest > 1:
            slopes[-1] = slopes[-2]
        rising = padded(np.sort(growth))
        chances = (np.arange(len(rising)) < len(growth)) / len(growth)
        means = np.empty((len(nodes), 1))
        _average(tuple(grid), value, slopes, rising, chances, tuple(ahead), nodes, means)
        return means

    def _reached(self, nodes: Floats, arguments: Fields) -> Singles:
        reached = np.empty((len(nodes), len(self._following), self.width), np.float32)
        grid, value, growth, ahead = arguments
        _interpolate(grid, value, growth, ahead, nodes, reached)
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
    ahead_fields: Fields,
    nodes: Floats,
    means: Floats,
) -> None:
    """With `growth` rising, a vector of scenarios spans few cells, so nothing need be gathered."""
    grid, ahead, width = Grid(*grid_fields), Ahead(*ahead_fields), lane_count(growth)
    flow = ahead.flow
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
            mean += load(chances, at) * where(alive, worth, _ruined(ahead, wealth))
        means[node, 0] = total(mean)


@inlined
def _on_line(grid: Grid, value: Floats, slopes: Floats, cell: int, wealth: Lanes) -> Lanes:
    offset = wealth - fetch(grid.nodes, cell, 0.0)
    return fetch(value, cell, 0.0) + fetch(slopes, cell, 0.0) * offset


@inlined
def _ruined(ahead: Ahead, wealth: Lanes) -> Lanes:
    return ahead.ruin + ahead.unpaid_penalty * minimum(maximum(wealth, ahead.flow), 0.0)


@kernel
def _add_up(
    grid_fields: Fields,
    value: Singles,
    growth: Floats,
    ahead_fields: Fields,
    nodes: Floats,
    sums: Floats,
) -> None:
    """In each scenario wealth rises with the nodes, so cells are found by walking."""
    grid, ahead = Grid(*grid_fields), Ahead(*ahead_fields)
    last = np.uint64(len(grid.nodes) - 2)
    for scenario in range(len(growth)):
        share, chance, cell = ahead.shares[scenario], ahead.chances[scenario], np.uint64(0)
        low = value[ahead.layers[scenario]]
        high = value[min(ahead.layers[scenario] + 1, len(value) - 1)]
        for node in range(len(nodes)):
            wealth = nodes[node] * growth[scenario] + ahead.flow
            if min(wealth, nodes[node], growth[scenario]) <= 0:
                sums[node, 0] += chance * _ruined(ahead, wealth)
                continue
            amount = wealth + ahead.offsets[scenario]
            while cell < last and amount >= grid.nodes[cell + np.uint64(1)]:
                cell += np.uint64(1)
            fraction = (amount - grid.nodes[cell]) * grid.inverse_widths[cell]
            after = cell + np.uint64(1)
            left = low[cell, 0] + share * (high[cell, 0] - low[cell, 0])
            right = low[after, 0] + share * (high[after, 0] - low[after, 0])
            worth = left + min(max(fraction, 0.0), grid.furthest) * (right - left)
            sums[node, 0] += chance * worth


@kernel
def _interpolate(
    grid_fields: Fields,
    value: Singles,
    growth: Floats,
    ahead_fields: Fields,
    nodes: Floats,
    reached: Singles,
) -> None:
    """reached[node, scenario]: the next value's coefficients at the wealth that follows."""
    grid, ahead = Grid(*grid_fields), Ahead(*ahead_fields)
    for node in range(len(nodes)):
        for scenario in range(len(growth)):
            wealth = nodes[node] * growth[scenario] + ahead.flow
            cell, fraction = locate(grid, wealth + ahead.offsets[scenario])
            alive = min(wealth, nodes[node], growth[scenario]) > 0
            layer, share = ahead.layers[scenario], ahead.shares[scenario]
            if value.shape[2] == LANES:
                terms = _across(value, layer, cell, fraction)
                if share > 0:
                    terms += share * (_across(value, layer + 1, cell, fraction) - terms)
                store(reached, (node, scenario, 0), terms if alive else repeat(0.0, terms))
            else:  # Only utility, which has one layer.
                left = value[0, cell, 0]
                reached[node, scenario, 0] = left + fraction * (value[0, cell + 1, 0] - left)
            if not alive:
                reached[node, scenario, 0] = _ruined(ahead, wealth)


@inlined
def _across(value: Singles, layer: int, cell: int, fraction: float) -> Lanes:
    left = load(value, (layer, cell, 0))
    return left + fraction * (load(value, (layer, cell + 1, 0)) - left)
