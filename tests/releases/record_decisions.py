"""Solves a small policy of every kind, saves it, and records its answers at seeded states.

A release runs this file as `record_decisions.py NUMBER FOLDER`, where NUMBER counts the releases
from 1. So it uses only public names that every release has, and nothing from the tests.
"""

import copy
import json
import sys
from pathlib import Path

import numpy as np

from targetrange import InvalidInputError, solve

STATES = 2000
FIELDS = {"weights", "value", "cost", "locked", "breached", "peak_wealth"}
PERIODS = 4

BASE = {
    "assets": ["stocks", "bonds"],
    "market": {
        "model": "lognormal",
        "expected_returns": {"bonds": 0.04, "stocks": 0.09, "index": 0.07},
        "volatilities": {"bonds": 0.04, "stocks": 0.16, "index": 0.12},
        "correlations": {"stocks": {"bonds": 0.1, "index": 0.8}},
    },
    "horizon": {"periods": PERIODS, "periods_per_year": 4},
    "initial_wealth": 100.0,
    "target": {"lower": 100.0, "upper": 110.0},
    "solver": {"paths": 2000, "mesh": 0.25, "evaluation_paths": 2000},
}


def history():
    """Return 80 quarters of returns, in which `signal` forecasts the next return of stocks."""
    noise = np.random.default_rng(1).standard_normal((5, 81))
    signal = np.zeros(81)
    for quarter in range(1, 81):
        signal[quarter] = 0.7 * signal[quarter - 1] + 0.7 * noise[0, quarter]
    series = {
        "signal": signal[1:],
        "stocks": 0.02 + 0.03 * signal[:-1] + 0.06 * noise[1, 1:],
        "bonds": 0.01 + 0.02 * noise[2, 1:],
        "bills": 0.005 + 0.002 * noise[3, 1:],
        "prices": 0.006 + 0.004 * noise[4, 1:],
    }
    return {name: values.round(6).tolist() for name, values in series.items()}


def resampled(*names, **fields):
    series = {name: history()[name] for name in ("stocks", "bonds", *names)}
    return {"market": {"model": "history", "kind": "returns", "series": series, **fields}}


def benchmark(weights, **fields):
    target = {"target.lower": 0.0, "target.upper": 6.0}
    return target | {"benchmark": {"weights": weights, **fields}}


GRID = {"solver.method": "wealth_grid"}
CLASSICAL = {"solver.method": "classical"}
CONTINUOUS = GRID | {"solver.mesh": "continuous"}
COSTS = {"transaction_costs.proportional": {"stocks": 0.004, "bonds": 0.001}}
FLAT = {"payoff.type": "flat"}
CRRA = {"payoff": {"type": "crra", "risk_aversion": 4}, "target": None}
PREDICTORS = resampled(
    "signal", dynamics="var", predictors=["signal"], kinds={"signal": "levels"}, shrinkage=0.0
)
MENU = {"constraints.portfolios": [{}, {"bonds": 0.7, "stocks": 0.2}, {"stocks": 0.9}]}
SHORTS = {"constraints.bounds": {"cash": [-0.5, 1], "stocks": [-0.25, 1.25]}}
GROUPS = {
    "constraints.groups": [{"assets": ["stocks", "bonds"], "min": 0.25, "max": 0.75}],
    "stop_profit": True,
}
FLOWS = {"cash_flows": [5.0, 4.0, -12.0, 3.0]}
WITHDRAWALS = {"cash_flows": [0.0, -30.0, -30.0, -30.0], "target.lower": 8.0, "target.upper": 20.0}
LOSS_LIMIT = {"target.max_probability_below": 0.05}
INDEX = benchmark({"index": 1.0})
REBALANCED = benchmark({"stocks": 0.5, "bonds": 0.3}, rebalanced=True)
DRIFTING = benchmark({"stocks": 0.5, "bonds": 0.3}, rebalanced=False)
LIABILITY = benchmark({"bonds": 1.0}, initial_value=95.0) | {"target.upper": 15.0}
FEES = {"fees": {"annual": 0.01, "assets": {"stocks": 0.004}}}
TURNOVER = {"constraints.max_turnover": 0.3, "initial_holdings": {"bonds": 0.5}}
INFLATION = {"inflation": 0.015}
PRICE_SERIES = resampled("prices") | {"inflation": "prices"}
CASH_SERIES = resampled("bills") | {"risk_free_rate": "bills"}
FLOOR = GRID | {"target.floor": 93.0, "target.max_probability_of_breach": 0.02}
DRAWDOWN = GRID | {"target.max_drawdown": 0.08, "target.max_probability_of_breach": 0.02}

FIRST_KINDS = {
    "two_stage": {},
    "two_stage-costs": COSTS | {"initial_holdings": {"stocks": 0.4}},
    "two_stage-flat-flows": FLAT | FLOWS,
    "two_stage-crra": CRRA | COSTS,
    "two_stage-predictors": PREDICTORS | COSTS,
    "two_stage-state_dependent": PREDICTORS | {"solver.residual_deviation": "state_dependent"},
    "two_stage-menu": MENU | COSTS | {"payoff.shortfall_penalty": 1.0, "stop_profit": False},
    "two_stage-loss_limit": LOSS_LIMIT,
    "two_stage-index": INDEX | COSTS,
    "two_stage-drifting": DRIFTING,
    "classical": CLASSICAL | COSTS | {"solver.basis_degree": 3},
    "classical-crra-predictors": CLASSICAL | CRRA | PREDICTORS,
    "classical-rebalanced": CLASSICAL | REBALANCED,
    "grid": GRID,
    "grid-costs": GRID | COSTS | resampled(),
    "grid-flat-flows": GRID | FLAT | FLOWS | COSTS,
    "grid-withdrawals": GRID | WITHDRAWALS,
    "grid-crra": GRID | CRRA | COSTS,
    "grid-no_upper": GRID | {"target.upper": None, "payoff.shortfall_penalty": 3.0},
    "grid-menu": GRID | MENU | COSTS,
    "grid-shorts": GRID | SHORTS | COSTS,
    "grid-groups": GRID | GROUPS | COSTS,
    "grid-loss_limit": GRID | LOSS_LIMIT | COSTS,
}
SECOND_KINDS = {
    "lock_aware": {"solver.second_stage": "lock_aware"} | COSTS,
    "lock_aware-predictors": {"solver.second_stage": "lock_aware"} | PREDICTORS,
    "two_stage-fees-inflation": FEES | INFLATION | {"payoff.above": "capped"},
    "two_stage-cash_series": CASH_SERIES,
    "two_stage-liability": LIABILITY | FLOWS,
    "auto": {"solver.method": "auto"} | COSTS,
    "grid-predictors": GRID | PREDICTORS | COSTS,
    "grid-crra-predictors": GRID | CRRA | PREDICTORS,
    "grid-index": GRID | INDEX | COSTS,
    "grid-index-flows": GRID | INDEX | FLOWS,
    "grid-rebalanced": GRID | REBALANCED,
    "grid-rebalanced-predictors": GRID | REBALANCED | PREDICTORS,
    "grid-drifting": GRID | DRIFTING | COSTS,
    "grid-liability": GRID | LIABILITY | FLOWS,
    "grid-turnover": GRID | TURNOVER | COSTS,
    "grid-fees": GRID | FEES | FLOWS | {"payoff.above": "capped"},
    "grid-unpaid": GRID | WITHDRAWALS | {"payoff.unpaid_penalty": 2.0},
    "grid-inflation": GRID | INFLATION | FLOWS | COSTS,
    "grid-price_series": GRID | PRICE_SERIES | FLOWS,
    "grid-cash_series": GRID | CASH_SERIES | COSTS,
    "continuous": CONTINUOUS,
    "continuous-costs": CONTINUOUS | COSTS,
    "continuous-turnover": CONTINUOUS | COSTS | TURNOVER,
    "continuous-groups": CONTINUOUS | COSTS | GROUPS,
    "continuous-shorts": CONTINUOUS | COSTS | SHORTS,
    "continuous-crra": CONTINUOUS | COSTS | CRRA,
    "continuous-index": CONTINUOUS | COSTS | INDEX,
    "floor": FLOOR | COSTS,
    "floor-flows-inflation": FLOOR | FLOWS | INFLATION | {"target.floor": 85.0},
    "floor-cash_series": FLOOR | CASH_SERIES,
    "floor-predictors": FLOOR | PREDICTORS,
    "floor-loss_limit": FLOOR | LOSS_LIMIT,
    "floor-flat": FLOOR | FLAT,
    "drawdown": DRAWDOWN | COSTS,
    "drawdown-flows-fees": DRAWDOWN | FLOWS | FEES,
    "drawdown-continuous": DRAWDOWN | CONTINUOUS | COSTS,
    "drawdown-predictors": DRAWDOWN | PREDICTORS,
    "floor-drawdown": FLOOR | DRAWDOWN | {"target.floor": 95.0},
    "floor-drawdown-predictors": FLOOR | DRAWDOWN | PREDICTORS | COSTS,
}


def kinds_of(number):
    """Return the changes to `BASE`, by the name of each kind that a release can solve."""
    return FIRST_KINDS if number == 1 else FIRST_KINDS | SECOND_KINDS


def spec_of(changes):
    spec = copy.deepcopy(BASE)
    for path, value in copy.deepcopy(changes).items():
        section, _, field = path.rpartition(".")
        (spec.setdefault(section, {}) if section else spec)[field] = value
    return spec


def draw_state(spec, predictors, number, random):
    """Return a state that is ordinary, at or near an edge of the rules, or far outside."""

    def near(edge):
        return edge * (1 + random.choice([0, 1e-9, 1e-6, 1e-3]) * random.choice([-1, 1]))

    def weights():
        stocks, bonds, _ = random.dirichlet([0.7, 0.7, 0.7])
        on_mesh = np.floor(4 * np.array([stocks, bonds])) / 4
        drifted = on_mesh * random.uniform(0.95, 1, 2)
        chosen = random.choice([[stocks, bonds], on_mesh, drifted])
        return dict(zip(["stocks", "bonds"], chosen, strict=True))

    step = int(random.integers(PERIODS))
    target, flows = spec["target"] or {}, spec.get("cash_flows", [0.0] * PERIODS)
    planned = spec["initial_wealth"] + sum(flows[:step])
    state = {"step": step, "holdings": weights()}
    level = 0.0
    if "benchmark" in spec:
        level = planned * np.exp(random.normal(0, random.choice([0.06, 0.06, 0.06, 0.6])))
        state["benchmark_value"] = level
        if spec["benchmark"].get("rebalanced") is False and random.random() < 0.7:
            state["benchmark_holdings"] = weights()
    # Stop-profit sets in where cash alone would reach the upper edge.
    discount = 1.02 ** ((step - PERIODS) / 4)
    edges = [level + target[key] for key in ("lower", "upper") if target.get(key) is not None]
    edges += [edge * discount for edge in edges] + [target.get("floor", planned), -flows[step]]
    wealth = random.choice(
        [
            (level or planned) * np.exp(random.normal(0.02, 0.05)),
            near(random.choice([edge for edge in edges if edge > 0])),
            planned * np.exp(random.normal(0, 1.5)),
            random.choice([0.0, 1e-6, 1e6]),
        ],
        p=[0.65, 0.2, 0.13, 0.02],
    )
    state["wealth"] = wealth
    if predictors:
        spread = random.choice([1, 1, 1, 6])
        scales = {name: 1.0 if name == "signal" else 0.04 for name in predictors}
        state["predictors"] = {name: random.normal(0, spread * scales[name]) for name in scales}
    if (limit := target.get("max_drawdown")) and (step or random.random() < 0.5):
        falls = [0.0, -0.02, random.uniform(0, limit), near(limit), random.uniform(0, 0.5)]
        fall = random.choice(falls, p=[0.15, 0.05, 0.55, 0.15, 0.1])
        state["peak_wealth"] = (wealth or planned) / (1 - fall)
    if isinstance(spec.get("inflation"), str) and step:
        state["price_level"] = np.exp(random.normal(0.006 * step, 0.01))
    if random.random() < 0.02:
        state["breached" if "max_probability_of_breach" in target else "locked"] = True
    if number >= 3 and random.random() < 0.1:
        state["cash_flow"] = random.normal(0, 5)
    if number >= 3 and random.random() < 0.1:
        state["starting_wealth"] = random.uniform(90, 110)
    return json.loads(json.dumps(state))


def record(name, changes, number, folder):
    """Write the policy, then the states that it answered with their answers."""
    spec = spec_of(changes)
    policy = solve(spec, threads=1)
    policy.save(folder / f"{name}.zip")
    random, exchanges = np.random.default_rng(list(name.encode())), []
    predictors = policy.summary.predictors
    for _ in range(STATES):
        state = draw_state(spec, predictors, number, random)
        try:
            exchanges.append([state, policy.allocate(state).model_dump(include=FIELDS)])
        except InvalidInputError:
            continue
    partial = folder / f"{name}.partial"
    partial.write_text(json.dumps(exchanges))
    partial.rename(folder / f"{name}.json")


if __name__ == "__main__":
    number, folder = int(sys.argv[1]), Path(sys.argv[2])
    for name, changes in kinds_of(number).items():
        if not (folder / f"{name}.json").exists():
            record(name, changes, number, folder)
