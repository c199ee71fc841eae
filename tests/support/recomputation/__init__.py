"""An allocation from the coefficients route alone, by the recipes of docs/coefficients.md."""

import math

import numpy as np

from tests.support.recomputation.partial_trades import trade_partly
from tests.support.recomputation.regression import regression_worth


def recompute(coefficients, state):
    """Risky weights by name, and the value over starting wealth (None once in cash for sure)."""
    function, assets = coefficients["value_function"], coefficients["assets"]
    table = next(each for each in function["steps"] if each["step"] == state["step"])
    before = state["wealth"] / coefficients["starting_wealth"]
    wealth = before + table["cash_flow"]
    held = np.array([state["holdings"].get(name, 0) for name in assets]) * before / wealth
    rival = 0.0
    if "benchmark_value" in state:
        rival = state["benchmark_value"] / coefficients["starting_wealth"] + table["cash_flow"]
    rates, menu = np.array(coefficients["cost_rates"]), np.array(coefficients["portfolios"])

    proceeds = wealth * (1 - rates @ np.abs(held))
    lock, low, high = (
        table[edge] or math.inf for edge in ("lock_floor", "safe_floor", "safe_ceiling")
    )
    if proceeds >= lock or low <= proceeds <= high:
        return dict.fromkeys(assets, 0.0), None

    z = np.array([state["predictors"][name] for name in function["predictors"]])
    worth = (regression_worth if function["form"] == "regression" else _Grid)(
        coefficients, table, z, rival
    )
    changes = np.abs(menu - held)
    values = np.array([worth(j, wealth * (1 - rates @ changes[j])) for j in range(len(menu))])
    turnover = changes.sum(axis=1).round(12)
    if table.get("max_turnover"):
        values[turnover > turnover.min() + function["reach"]] = -np.inf
    tie = 1e-11 if function["form"] == "regression" else 2e-7
    good_enough = values.max() - tie * abs(values.max())
    best = np.where(values >= good_enough, turnover, np.inf).argmin()
    weights, value = menu[best], values[best]
    if function.get("covariance"):
        weights, value = trade_partly(coefficients, table, held, weights, wealth, worth)
    if function.get("mesh") and rates.any() and _within(coefficients["limits"], held):
        as_held = _as_held(
            menu, function["mesh"], held, turnover.argmin(), lambda j: worth(j, wealth)
        )
        if as_held >= value - tie * abs(value):
            weights, value = held, max(value, as_held)
    return dict(zip(assets, weights, strict=True)), value


class _Grid:
    """Called, it gives the value of a portfolio at some wealth."""

    def __init__(self, coefficients, table, z, rival):
        function, self._nodes = coefficients["value_function"], np.array(table["nodes"])
        self._menu, self._cash = np.array(coefficients["portfolios"]), coefficients["cash_growth"]
        forecast = function["forecast_intercept"] + np.array(function["forecast_slopes"]) @ z
        self._expected = np.exp(forecast) * function["noise_growth"] - self._cash
        self._typical = np.exp(table["typical_forecast"]) * function["noise_growth"] - self._cash
        factors = (
            np.array([row @ z for row in function["factor_loadings"]]) - table["factor_centre"]
        )
        factors = factors.clip(-function["factor_limit"], function["factor_limit"])
        table["values"] = np.asarray(table["values"])
        self._values = table["values"] @ np.prod(factors ** np.array(function["terms"]), axis=1)
        self._extrapolates = function["extrapolates"]
        shift = self._shift(np.array(table["benchmark_weights"]))
        self.offset = table["typical_benchmark"] - rival * shift

    def __call__(self, j, wealth):
        return self.at(j, wealth * self._shift(self._menu[j]) + self.offset)

    def at(self, j, point):
        nodes, values = self._nodes, self._values[j]
        beyond = max(point - nodes[-1], 0) * self._extrapolates
        return np.interp(point, nodes, values) + beyond * (np.diff(values) / np.diff(nodes))[-1]

    def expected(self, weights):
        return self._cash + weights @ self._expected[: len(weights)]

    def typical(self, weights):
        return self._cash + weights @ self._typical[: len(weights)]

    def _shift(self, weights):
        return self.expected(weights) / self.typical(weights)


def _within(limits, held):
    positions = [*held, 1 - held.sum()]
    return all(each["min"] <= np.dot(each["members"], positions) <= each["max"] for each in limits)


def _as_held(menu, mesh, held, nearest, worth):
    whole = np.rint(np.column_stack([menu, 1 - menu.sum(axis=1)]) / mesh)
    drifts = np.append(held, 1 - held.sum()) / mesh - whole[nearest]
    if np.abs(drifts).max() > 1:
        return -math.inf
    unit, value = np.eye(len(drifts)), worth(nearest)
    total = value
    for position, drift in enumerate(drifts):
        move = unit[position] - unit[whole[nearest].argmax()]
        slopes = [
            side * (worth(j) - value)
            for side in (-1, 1)
            for j in np.flatnonzero((whole == whole[nearest] + side * move).all(axis=1))
        ]
        if slopes:
            total += drift * np.mean(slopes) + drift**2 * (slopes[-1] - slopes[0]) / 2
    return total
