"""The optimum for one or two risky assets, by a dynamic program over wealth and the weights held.

It shares no code with the solvers. Weights lie on a fine lattice and drift off it with prices,
where values are interpolated. The spec has monthly rows, a skewed payoff and stop-profit.
"""

from itertools import product

import numpy as np
from scipy.ndimage import map_coordinates


def optimum(spec, divisions, nodes=400):
    assets, steps = spec["assets"], spec["horizon"]["periods"]
    gross = 1 + np.array([spec["market"]["series"][name] for name in assets]).T
    cash, cost = 1.02 ** (1 / 12), spec["transaction_costs"]["proportional"]
    lower, upper = spec["target"]["lower"], spec["target"]["upper"]
    penalty = spec["payoff"]["shortfall_penalty"]
    constraints = spec.get("constraints", {})
    least_cash, most_cash = constraints.get("bounds", {}).get("cash", (0, 1))

    holdings = np.array(list(product(range(divisions + 1), repeat=len(assets)))) / divisions
    in_cash = 1 - holdings.sum(axis=1)
    choices = holdings[(in_cash > least_cash - 1e-9) & (in_cash < most_cash + 1e-9)]
    growth = cash + choices @ (gross - cash).T
    # Wealth is counted as cash would carry it to the horizon, so that the edges stand still.
    logs = np.linspace(np.log(0.45), np.log(upper * 1.04), nodes)
    wealth, spacing = np.exp(logs), logs[1] - logs[0]

    def payoff(final):
        return np.where(final < lower, penalty, final <= upper) * (final - lower)

    def expected(value, choice):
        moved = np.log(growth[choice] / cash)
        if value is None:
            return payoff(np.exp(logs[:, None] + moved)).mean(axis=1)
        drifted = choices[choice] * gross / growth[choice][:, None] * divisions
        place = np.broadcast_arrays(*drifted.T, np.arange(nodes)[:, None] + moved / spacing)
        return map_coordinates(value, place, order=1, mode="nearest").mean(axis=1)

    def best(table, held, at, limit):
        turnover = np.abs(choices - held).sum(axis=1)
        allowed = np.flatnonzero(turnover <= max(limit, turnover.min()) + 1e-9)
        place = (at + np.log1p(-cost * turnover[allowed, None]) / spacing).clip(0, nodes - 1.001)
        cell, row = place.astype(int), allowed[:, None]
        left, right = table[row, cell], table[row, cell + 1]
        return (left + (place - cell) * (right - left)).max(axis=0)

    value, limit = None, constraints.get("max_turnover", np.inf)
    for _ in range(steps):
        table = np.array([expected(value, choice) for choice in range(len(choices))])
        value = np.array([best(table, held, np.arange(nodes), limit) for held in holdings])
        value[wealth * (1 - cost * holdings.sum(axis=1))[:, None] >= upper] = upper - lower
        value = value.reshape(*[divisions + 1] * len(assets), nodes)
    given = spec.get("initial_holdings", {})
    start = np.array([given.get(name, 0) for name in assets])
    at = (steps * np.log(cash) - logs[:1]) / spacing
    return float(best(table, start, at, limit if given else np.inf)[0])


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
