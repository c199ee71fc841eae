"""An allocation from the coefficients route alone, by the recipes of docs/coefficients.md."""

import math

import numpy as np

from tests.support.recomputation.grid import Grid
from tests.support.recomputation.partial_trades import trade_partly
from tests.support.recomputation.regression import regression_worth


def recompute(coefficients, state):
    """Risky weights by name, and the value over starting wealth (None once in cash for sure)."""
    function, assets = coefficients["value_function"], coefficients["assets"]
    table = next(each for each in function["steps"] if each["step"] == state["step"])
    level = state.get("price_level") or (coefficients["inflation"] or 1) ** state["step"]
    unit = coefficients["starting_wealth"] * level
    before = state["wealth"] / unit
    wealth = before + table["cash_flow"]
    held = np.array([state["holdings"].get(name, 0) for name in assets]) * before / wealth
    rival = 0.0
    if "benchmark_value" in state:
        rival = state["benchmark_value"] / unit + table["cash_flow"]
    rates, menu = np.array(coefficients["cost_rates"]), np.array(coefficients["portfolios"])

    proceeds = wealth * (1 - rates @ np.abs(held))
    lock, low, high = (
        table[edge] or math.inf for edge in ("lock_floor", "safe_floor", "safe_ceiling")
    )
    of_peak = min(state["wealth"] / state.get("peak_wealth", state["wealth"]), 1)
    has_breached = before < coefficients["floor"] or of_peak < 1 - coefficients["max_drawdown"]
    if (state["step"] and has_breached) or proceeds >= lock or low <= proceeds <= high:
        return dict.fromkeys(assets, 0.0), None

    z = np.array([state["predictors"][name] for name in function["predictors"]])
    if function["form"] == "regression":
        worth = regression_worth(coefficients, table, z, rival)
    else:
        worth = Grid(coefficients, table, z, rival, wealth, state)
    changes = np.abs(menu - held)
    values = np.array([worth(j, wealth * (1 - rates @ changes[j])) for j in range(len(menu))])
    turnover = changes.sum(axis=1).round(12)
    if table.get("max_turnover"):
        values[turnover > turnover.min() + function["reach"]] = -np.inf
    tie = 1e-11 if function["form"] == "regression" else 2e-7
    good_enough = values.max() - tie * abs(values.max())
    best = np.where(values >= good_enough, turnover, np.inf).argmin()
    weights, value = menu[best], values[best]
    if function.get("trades_partly"):
        weights, value = trade_partly(coefficients, table, held, weights, wealth, worth)
    if function.get("mesh") and rates.any() and _within(coefficients["limits"], held):
        nearest = turnover.argmin()
        as_held = _as_held(menu, function["mesh"], held, nearest, lambda j: worth.plain(j, wealth))
        invested = wealth * (1 - rates @ changes[nearest])
        as_held += worth.at_own_risk(nearest, invested) - worth.plain(nearest, invested)
        as_held -= worth.breach_cost(held, nearest, wealth)
        if as_held >= value - tie * abs(value):
            weights, value = held, max(value, as_held)
    return dict(zip(assets, weights, strict=True)), value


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
