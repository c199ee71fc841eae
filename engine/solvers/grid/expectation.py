"""From the next step's value to this step's table: the average over one period's scenarios.

With V the next value and xi the next factors, the table of portfolio j holds, at each node w,

    Q_j(w, zeta) = mean over scenarios s of V(w growth[j, s] + flow, zeta + noise[s], holding j)

as a polynomial in zeta, the factors expected. For utility, values are certainty equivalents and
the mean is the power mean that goes with them.
"""

import numpy as np

from engine.arrays import Floats, Singles
from engine.compiled.jit import Fields, kernel
from engine.compiled.lanes import LANES, load, repeat, store
from engine.mandate import Mandate
from engine.period import Numbers
from engine.solvers.grid.lookup import Grid, locate
from engine.solvers.grid.scenarios import MarketView

_NODES_AT_ONCE = 32


class Expectation:
    def __init__(self, mandate: Mandate, view: MarketView) -> None:
        self._mandate, self._view = mandate, view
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
        if self.terms == 1 and not self._mandate.payoff.is_utility:
            means = np.empty((len(nodes), 1))
            _average(*arguments, nodes, means)
            return means
        rows: list[Numbers] = []
        for first in range(0, len(nodes), _NODES_AT_ONCE):
            reached = self._reached(nodes[first : first + _NODES_AT_ONCE], arguments)
            if self._mandate.payoff.is_utility:
                rows.append(self._power_mean(reached))
            else:
                rows.append(reached.reshape(len(reached), -1) @ self._carried)
        return np.vstack(rows)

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
    value: Singles,
    growth: Floats,
    added: Floats,
    ruin: float,
    nodes: Floats,
    means: Floats,
) -> None:
    grid = Grid(*grid_fields)
    for node in range(len(nodes)):
        total = 0.0
        for scenario in range(len(growth)):
            wealth = nodes[node] * growth[scenario] + added[scenario]
            cell, fraction = locate(grid, wealth)
            left, right = value[np.uint64(cell), 0], value[np.uint64(cell + 1), 0]
            alive = wealth > 0 and growth[scenario] > 0
            total += left + fraction * (right - left) if alive else ruin
        means[node, 0] = total / len(growth)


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
