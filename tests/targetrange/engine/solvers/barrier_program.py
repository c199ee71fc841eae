"""The optimum under a floor or a limit on drawdown, by a dynamic program over wealth and its peak.

It shares no code with the solvers. It takes one asset, monthly rows, a skewed payoff, no costs.
"""

import numpy as np
from scipy.ndimage import map_coordinates

CASH = 1.02 ** (1 / 12)


def optimum(spec, price, nodes=500, cushions=41):
    """The best mean payoff, less `price` times the chance of a breach."""
    (rows,), steps, target = (
        spec["market"]["series"].values(),
        spec["horizon"]["periods"],
        spec["target"],
    )
    lower, upper, penalty = (
        target["lower"],
        target.get("upper"),
        spec["payoff"]["shortfall_penalty"],
    )
    floor, least = target.get("floor", 0), 1 - target.get("max_drawdown", 1)
    peak_ratio = np.linspace(least, 1, cushions) if least else np.ones(1)
    growth = CASH + np.outer(np.linspace(0, 1, 101), 1 + np.array(rows) - CASH)

    def payoff(final, locks):
        above = np.where(final > (upper or np.inf), locks * ((upper or 0) - lower), final - lower)
        return np.where(final < lower, penalty * (final - lower), above)

    def grid(step):
        top = upper / CASH ** (steps - step) if upper else 2.2
        return np.linspace(floor or 0.7, top, nodes if step else 2) if step else np.ones(1)

    value = None
    for step in reversed(range(steps)):
        wealth, best = grid(step)[:, None, None], -np.inf
        for moves in growth:
            after, ratio = np.broadcast_arrays(wealth * moves, peak_ratio[:, None] * moves)
            in_cash = payoff(after * CASH ** (steps - step - 1), step < steps - 1)
            going_on = in_cash
            if value is not None:
                nexts = grid(step + 1)
                place = [
                    (after - nexts[0]) / (nexts[1] - nexts[0]),
                    (ratio - least) / (1 - least) * (len(peak_ratio) - 1),
                ]
                going_on = map_coordinates(value, place, order=1, mode="nearest")
                going_on = np.where(after >= nexts[-1], in_cash, going_on)
            breached = (after < floor) | (ratio < least)
            best = np.maximum(best, np.where(breached, in_cash - price, going_on).mean(axis=2))
        value = best
    return float(value[0, -1])


def spec_of(penalty=0, **target):
    shocks = np.random.default_rng(1).standard_t(5, 24)
    rows = 0.009 + 0.045 * (shocks - shocks.mean()) / shocks.std()
    return {
        "assets": ["stocks"],
        "market": {"model": "history", "kind": "returns", "series": {"stocks": rows.tolist()}},
        "horizon": {"periods": 8},
        "target": {"lower": 0.95, **target},
        "payoff": {"shortfall_penalty": penalty},
        "solver": {"method": "auto", "paths": 5000},
    }
