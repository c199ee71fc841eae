"""Random mixtures of every feature: each is refused clearly, or gives a sound policy."""

import json
import warnings

import numpy as np
import pytest

from api_schemas.allocation import State
from api_schemas.errors import InvalidRequestError
from targetrange.engine.policy.solved import SolvedPolicy
from tests.targetrange.engine.support import METHODS, predictable, small, solved

FAULTS = (
    "no finite crra utility",
    "Wealth is positive, so upper must be",
    "must be positive",
    "above the starting wealth",
)
"""The contradictions that a random spec can contain."""


def random_spec(random):
    def pick(*options):
        return options[random.integers(len(options))]

    periods, wealth = pick(1, 2, 5, 9), pick(1, 1, 1e-3, 2.5e8)
    lower = pick(1, 1, 0, -1, 0.9, 1.02, 1.3, 40)
    spec = pick(small, predictable)(
        horizon={"periods": periods, "periods_per_year": pick(1, 4, 12, 252)},
        initial_wealth=wealth,
        initial_holdings=pick({}, {"stocks": 1}, {"bonds": 0.3, "cash": 0.7}),
        risk_free_rate=pick(0.02, 0, -0.01, 0.3),
        transaction_costs={"proportional": pick(0, 0.001, 0.3, {"bonds": 0, "stocks": 0.02})},
        cash_flows=pick(
            None, None, (random.normal(pick(-0.3, 0, 2), 0.3, periods) * wealth).tolist()
        ),
        constraints=pick(
            {},
            {},
            {"bounds": {"cash": [0, 0]}},
            {"bounds": {"cash": [-2, 1], "stocks": [-1, 3]}},
            {"portfolios": [{}]},
            {"portfolios": [{"stocks": 0.37}, {"bonds": 1}]},
        ),
        solver={
            "method": pick(*METHODS),
            "paths": pick(100, 700),
            "mesh": pick(1, 0.5, 0.25, "continuous", "continuous"),
            "basis_degree": pick(1, 2, 2, 3),
            "evaluation_paths": 300,
        },
    )
    if spec["market"]["model"] == "lognormal":
        spec["market"]["volatilities"]["stocks"] = pick(0.16, 0.16, 0, 1.2)
    if spec["solver"]["method"] == "two_stage":
        spec["solver"]["residual_deviation"] = pick("constant", "state_dependent")
    if spec["solver"]["method"] == "wealth_grid":
        spec["constraints"]["max_turnover"] = pick(None, None, 0.001, 0.3)
    spec["fees"] = pick({}, {}, {"annual": 0.03, "assets": {"stocks": 0.01}})
    spec["inflation"] = pick(None, None, None, 0.04, "bonds")
    if random.random() < 0.25:
        utility = {"type": "crra", "risk_aversion": pick(0, 0.5, 1, 1 + 1e-9, 7, 100)}
        return spec | {"target": None, "payoff": utility}
    upper = pick(None, (lower + pick(1e-6, 0.1, 0.1, 5)) * wealth)
    limit = pick(None, None, None, None, 0, 0.2)
    benchmark = pick(None, None, None, {"cash": 1}, {"stocks": 0.6, "bonds": 0.4})
    if benchmark:
        benchmark = {
            "weights": benchmark,
            "rebalanced": pick(True, False),
            "initial_value": pick(None, 1.5 * wealth),
        }
    barrier, unpaid = {}, 0
    if spec["solver"]["method"] == "wealth_grid" and limit is None:
        barrier, unpaid = pick({}, {"floor": 0.9 * wealth}, {"max_drawdown": 0.1}), pick(0, 2)
        if "max_drawdown" in barrier:
            spec["initial_peak"] = pick(None, 1.05 * wealth)
    return spec | {
        "target": {
            "lower": lower * wealth,
            "upper": upper,
            "max_probability_below": limit,
            **barrier,
        },
        "payoff": {
            "type": pick("skewed", "flat"),
            "shortfall_penalty": pick(0, 0, 3, 1e6),
            "unpaid_penalty": unpaid,
            "above": pick(None, "capped"),
        },
        "benchmark": benchmark,
        "stop_profit": bool(upper and not benchmark and spec["inflation"] != "bonds")
        and pick(True, False),
    }


def check(seed):
    """Return the faults for which the seed's spec is refused, having checked its policy if none."""
    random = np.random.default_rng(seed)
    spec = random_spec(random)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            policy = SolvedPolicy.from_bytes(solved(spec).to_bytes())
        except InvalidRequestError as error:
            return error.errors
        states = [
            State(
                step=int(random.integers(first, spec["horizon"]["periods"])),
                wealth=spec["initial_wealth"] * scale,
                holdings={"stocks": random.random()},
                predictors=dict.fromkeys(policy.summary.predictors, random.normal(0, scale**0.5)),
                benchmark_value=spec["initial_wealth"] if spec.get("benchmark") else None,
                peak_wealth=spec["initial_wealth"]
                if policy.mandate.stages.max_drawdown < 1
                else None,
                price_level=1.0 if spec["inflation"] == "bonds" else None,
            )
            for scale in (1e-12, 0.01, 0.9, 1.0, 1.2, 30.0, 1e12)
            # A start below the floor is refused.
            if (first := int(scale < policy.mandate.stages.floor * 2)) < policy.mandate.steps
        ]
        answers = policy.allocate_batch(states, "p")
    json.dumps([answer.model_dump() for answer in answers], allow_nan=False)
    assert all(sum(answer.weights.values()) == pytest.approx(1) for answer in answers)
    evaluation = policy.summary.evaluation
    if spec["target"]:
        shares = [evaluation.probability_below, evaluation.probability_within]
        assert sum(shares) + evaluation.probability_above == pytest.approx(1)
    return []


@pytest.mark.parametrize(
    "seeds", [range(24), pytest.param(range(24, 300), marks=pytest.mark.long)], ids=["few", "many"]
)
def test_most_random_specs_are_solved_and_the_rest_have_a_real_fault(seeds):
    refusals = {seed: faults for seed in seeds if (faults := check(seed))}
    assert len(refusals) < len(seeds) / 3
    for seed, faults in refusals.items():
        assert all(any(known in fault.detail for known in FAULTS) for fault in faults), seed
