"""The optimum for one or two risky assets, by a dynamic program over wealth and the weights held.

It shares no code with the solvers. Weights lie on a fine lattice and drift off it with prices,
where values are interpolated. The spec has monthly rows, a skewed payoff and stop-profit.
"""

from itertools import product

import numpy as np
from scipy.ndimage import map_coordinates

from tests.targetrange.engine.solvers.row_market import RowMarket


class FineProgram(RowMarket):
    def __init__(self, spec, divisions, nodes=400):
        super().__init__(spec)
        constraints, self.divisions = spec.get("constraints", {}), divisions
        lattice = product(range(divisions + 1), repeat=len(self.assets))
        holdings = np.array(list(lattice)) / divisions
        self.choices = holdings[holdings.sum(axis=1) < 1 + 1e-9]
        # Nodes are the log of what cash would carry to the horizon, so the edges stand still.
        self.logs = np.linspace(np.log(0.45), np.log(self.upper * 1.04), nodes)
        self.spacing, carried = self.logs[1] - self.logs[0], np.exp(self.logs)
        locked = carried * (1 - self.cost * holdings.sum(axis=1))[:, None] >= self.upper

        self.values, limit = {}, constraints.get("max_turnover", np.inf)
        for step in reversed(range(self.steps)):
            wealth = carried / self.cash ** (self.steps - step)
            table = np.array([self._expected(step, wealth, choice) for choice in self.choices])
            value = np.array(
                [self._best(table, held, np.arange(nodes), limit) for held in holdings]
            )
            value[locked] = self.best_payoff
            self.values[step] = value.reshape(*[divisions + 1] * len(self.assets), nodes)
        limit = limit if "initial_holdings" in spec else np.inf
        self.optimum = self._best(table, self.start, self._node(0, np.ones(1)), limit)[0]

    def value(self, step, wealth, held):
        weights = np.moveaxis(held, -1, 0) * self.divisions
        place = np.broadcast_arrays(*weights, self._node(step, wealth))
        return map_coordinates(self.values[step], place, order=1, mode="nearest")

    def _node(self, step, wealth):
        return (np.log(wealth * self.cash ** (self.steps - step)) - self.logs[0]) / self.spacing

    def _expected(self, step, wealth, choice):
        growth = self.growth(choice)
        after, drifted = wealth[:, None] * growth, choice * self.gross / growth[:, None]
        is_last = step == self.steps - 1
        return (self.payoff(after) if is_last else self.value(step + 1, after, drifted)).mean(
            axis=1
        )

    def _best(self, table, held, at, limit):
        turnover = np.abs(self.choices - held).sum(axis=1)
        allowed = np.flatnonzero(turnover <= max(limit, turnover.min()) + 1e-9)
        place = at + np.log1p(-self.cost * turnover[allowed, None]) / self.spacing
        place = place.clip(0, len(self.logs) - 1.001)
        cell, row = place.astype(int), allowed[:, None]
        left, right = table[row, cell], table[row, cell + 1]
        return (left + (place - cell) * (right - left)).max(axis=0)


def spec_of(assets, cost, upper=1.15, penalty=2, steps=12):
    """Forty months of a calm and a bold asset, with fat left tails."""
    shocks = np.random.default_rng(4).standard_t(6, (40, 2))
    shocks = (shocks - shocks.mean(axis=0)) / shocks.std(axis=0)
    series = {
        "bonds": 0.0035 + 0.014 * (0.2 * shocks[:, 1] + shocks[:, 0]),
        "stocks": 0.008 + 0.048 * (shocks[:, 1] - 0.08 * (shocks[:, 1] ** 2 - 1)),
    }
    return {
        "assets": assets,
        "market": {
            "model": "history",
            "kind": "returns",
            "series": {name: series[name].tolist() for name in assets},
        },
        "horizon": {"periods": steps},
        "target": {"lower": 1.0, "upper": upper},
        "payoff": {"shortfall_penalty": penalty},
        "transaction_costs": {"proportional": cost},
        "solver": {"method": "auto", "paths": 500},
    }
