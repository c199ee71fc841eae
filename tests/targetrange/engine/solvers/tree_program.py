"""The exact optimum of a short mandate, by searching every sequence of weights and rows.

It shares no code with the solvers, and has no grid: each path carries its own wealth, peak,
benchmark and prices. The market has one asset, `stocks`, and the payoff is skewed and capped.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

CASH = 1.02 ** (1 / 12)
WEIGHTS = np.linspace(0, 1, 11)


def spec_of(**changes):
    """Four months of twelve equally likely rows. `index` and `prices` cannot be held."""
    shocks = np.random.default_rng(3).standard_t(6, (3, 12))
    own, other, third = (shocks - shocks.mean(axis=1)[:, None]) / shocks.std(axis=1)[:, None]
    series = {
        "stocks": 0.015 + 0.05 * own,
        "index": 0.005 + 0.015 * own + 0.015 * other,
        "prices": 0.008 - 0.003 * own + 0.005 * third,
    }
    market = {"kind": "returns", "series": {name: list(rows) for name, rows in series.items()}}
    return {
        "assets": ["stocks"],
        "market": {"model": "history", **market},
        "horizon": {"periods": 4},
        "transaction_costs": {"proportional": 0.002},
        "stop_profit": False,
        "solver": {"method": "auto", "mesh": 0.1, "paths": 2000},
    } | changes


class Rules(NamedTuple):
    """A spec as numbers. Returns are gross, in the money of the day, with one for each row."""

    stocks: tuple
    benchmark: tuple
    prices: tuple
    steps: int
    cost: float
    lower: float
    upper: float
    penalty: float
    floor: float
    drawdown: float

    @classmethod
    def of(cls, spec):
        target, inflation = spec["target"], spec.get("inflation", 0)
        gross = {name: 1 + np.array(rows) for name, rows in spec["market"]["series"].items()}
        ones = np.ones_like(gross["stocks"])
        tracked = spec.get("benchmark", {"weights": {}})["weights"].items()
        return cls(
            stocks=tuple(gross["stocks"]),
            benchmark=tuple(sum(gross.get(name, CASH) * share for name, share in tracked) * ones),
            prices=tuple(
                gross[inflation] if inflation in gross else (1 + inflation) ** (1 / 12) * ones
            ),
            steps=spec["horizon"]["periods"],
            cost=spec["transaction_costs"]["proportional"],
            lower=float(target["lower"]),
            upper=float(target.get("upper", np.inf)),
            penalty=float(spec.get("payoff", {}).get("shortfall_penalty", 0)),
            floor=float(target.get("floor", 0)),
            drawdown=float(target.get("max_drawdown", 1)),
        )


class Account(NamedTuple):
    """Amounts are in the money of the day."""

    wealth: float
    held: float
    peak: float
    benchmark: float
    price_level: float
    breached: bool


def start_of(spec):
    return Account(1.0, 0.0, float(spec.get("initial_peak", 1)), 1.0, 1.0, False)


@njit(inline="always")
def after(rules, account, weight, row):
    """The account a period after it trades to `weight` in stocks."""
    growth = weight * rules.stocks[row] + (1 - weight) * CASH
    wealth = account.wealth * (1 - rules.cost * abs(weight - account.held)) * growth
    peak, prices = max(account.peak, wealth), account.price_level * rules.prices[row]
    breached = wealth / prices < rules.floor or wealth < peak * (1 - rules.drawdown)
    held, benchmark = weight * rules.stocks[row] / growth, account.benchmark * rules.benchmark[row]
    return Account(wealth, held, peak, benchmark, prices, account.breached or breached)


@njit(inline="always")
def payoff(rules, account):
    lead = (account.wealth - account.benchmark) / account.price_level
    if lead < rules.lower:
        return rules.penalty * (lead - rules.lower)
    return min(lead, rules.upper) - rules.lower


@njit
def optimum(rules, account, price, step):
    """The best mean payoff from this step on, less `price` times the chance of a breach."""
    best = -np.inf
    for weight in WEIGHTS[: 1 if account.breached else len(WEIGHTS)]:
        total = 0.0
        for row in range(len(rules.stocks)):
            later = after(rules, account, weight, row)
            if step + 1 < rules.steps:
                total += optimum(rules, later, price, step + 1)
            else:
                total += payoff(rules, later) - price * later.breached
        best = max(best, total / len(rules.stocks))
    return best
