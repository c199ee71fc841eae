"""An allocation from the coefficients route alone, by the recipes of docs/coefficients.md."""

import math

import numpy as np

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
    worth = (regression_worth if function["form"] == "regression" else _grid)(
        coefficients, table, z, rival
    )
    changes = np.abs(menu - held)
    values = np.array([worth(j, wealth * (1 - rates @ changes[j])) for j in range(len(menu))])
    tie = 1e-11 if function["form"] == "regression" else 2e-7
    good_enough = values.max() - tie * abs(values.max())
    turnover = changes.sum(axis=1).round(12)
    best = np.where(values >= good_enough, turnover, np.inf).argmin()
    weights, value = menu[best], values[best]
    if function.get("mesh") and rates.any() and _within(coefficients["limits"], held):
        as_held = _as_held(
            menu, function["mesh"], held, turnover.argmin(), lambda j: worth(j, wealth)
        )
        if as_held >= value - tie * abs(value):
            weights, value = held, max(value, as_held)
    return dict(zip(assets, weights, strict=True)), value


def _grid(coefficients, table, z, rival):
    function, cash = coefficients["value_function"], coefficients["cash_growth"]
    forecast = function["forecast_intercept"] + np.array(function["forecast_slopes"]) @ z
    expected = np.exp(forecast) * function["noise_growth"] - cash
    typical = np.exp(table["typical_forecast"]) * function["noise_growth"] - cash
    factors = np.array([row @ z for row in function["factor_loadings"]]) - table["factor_centre"]
    factors = factors.clip(-function["factor_limit"], function["factor_limit"])
    terms = np.prod(factors ** np.array(function["terms"]), axis=1)
    nodes = np.array(table["nodes"])

    def shift(weights):
        return (cash + weights @ expected[: len(weights)]) / (
            cash + weights @ typical[: len(weights)]
        )

    def worth(j, wealth):
        point = wealth * shift(np.array(coefficients["portfolios"][j])) + table["typical_benchmark"]
        point -= rival * shift(np.array(table["benchmark_weights"]))
        values = np.array(table["values"][j]) @ terms
        beyond = max(point - nodes[-1], 0) * function["extrapolates"]
        return np.interp(point, nodes, values) + beyond * (np.diff(values) / np.diff(nodes))[-1]

    return worth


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
