"""Mandates as advisers write them, and random ones for what must hold of any."""

import numpy as np

from api_schemas.allocation import State
from targetrange.engine.problem.building import build_problem
from targetrange.engine.problem.paths import fresh_periods
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.cohort import Cohort
from targetrange.engine.rules.decision import Status
from tests.support.specs import small_spec

GRID = {"method": "wealth_grid", "paths": 500, "mesh": 0.25, "evaluation_paths": 4000}

SAVER = small_spec(
    horizon={"periods": 24},
    initial_wealth=100_000,
    cash_flows=[500] * 24,
    target={"lower": 120_000, "upper": 130_000},
    payoff={"shortfall_penalty": 2},
    solver=GRID,
)
RETIREE = small_spec(
    horizon={"periods": 20, "periods_per_year": 1},
    initial_wealth=1_000_000,
    cash_flows=[-62_000 * 1.025**year for year in range(20)],
    target={"lower": 0},
    payoff={"type": "flat"},
    transaction_costs={},
    solver=GRID,
)
PROTECTED = small_spec(
    assets=["stocks"],
    horizon={"periods": 18},
    initial_wealth=100,
    target={"lower": 90},
    payoff={"shortfall_penalty": 4},
    solver=GRID | {"mesh": 0.1},
)
SLOW = small_spec(
    horizon={"periods": 12},
    initial_holdings={"stocks": 1},
    constraints={"max_turnover": 0.1, "bounds": {"stocks": [0, 0.8]}},
    transaction_costs={},
    solver={"method": "auto", "paths": 500, "evaluation_paths": 1000},
)
PENSION = small_spec(
    horizon={"periods": 10, "periods_per_year": 1},
    initial_wealth=1000,
    cash_flows=[-40] * 10,
    benchmark={"weights": {"owed": 1}},
    target={"lower": 0},
    payoff={"type": "flat", "shortfall_penalty": 2},
    solver=GRID,
)
PENSION["market"]["expected_returns"]["owed"] = 0.04
PENSION["market"]["volatilities"]["owed"] = 0.11


def random_mandate(seed):
    """Seeds take turns at stop-profit, no upper target, and a benchmark."""
    random = np.random.default_rng(seed)
    wealth, steps = float(10 ** random.uniform(0, 7)), int(random.integers(4, 11))
    flow = float(random.choice([0, 0.05, -0.06]) * wealth)
    lower = (wealth + flow * steps) * random.uniform(0.95, 1.15)
    aims = [
        {"target": {"lower": lower, "upper": lower + wealth * random.uniform(0.2, 0.4)}},
        {"target": {"lower": lower}},
        {"target": {"lower": 0}, "benchmark": {"weights": {"bonds": 1}}},
    ]
    return small_spec(
        horizon={"periods": steps, "periods_per_year": int(random.choice([1, 4, 12]))},
        initial_wealth=wealth,
        cash_flows=[flow] * steps,
        payoff={
            "type": str(random.choice(["skewed", "flat"])),
            "shortfall_penalty": int(random.choice([0, 3])),
        },
        transaction_costs={"proportional": float(random.choice([0, 0.003]))},
        solver=GRID | {"evaluation_paths": 1000},
        **aims[seed % 3],
    )


def visited_states(policy, paths):
    """The states that accounts really send, on paths that the evaluation never saw."""
    mandate, problem = policy.mandate, build_problem(policy.summary.spec)
    cohort = Cohort.at_start(mandate, paths)
    for step, period in enumerate(fresh_periods(problem, Stream.SELECTION, slice(0, paths))):
        rival = period.benchmark_before
        for path in range(paths):
            yield State(
                step=step,
                wealth=cohort.wealth[path] * mandate.unit,
                holdings=dict(zip(mandate.assets, cohort.held[:, path].tolist(), strict=True)),
                benchmark_value=None if rival is None else rival[path] * mandate.unit,
                locked=bool(cohort.status[path] == Status.LOCKED),
            )
        cohort.rebalance(step, policy.strategy, period.predictors, rival)
        cohort.grow(period.gross_returns, period.inflation)
