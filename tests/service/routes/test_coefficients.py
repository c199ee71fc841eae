import numpy as np
import pytest

from tests.support.recomputation import recompute
from tests.support.specs import changed
from tests.targetrange.engine.support import METHODS, crra, predictable, small

SPECS = {
    "predictors, flows and a penalty": predictable(
        initial_wealth=500,
        target={"lower": 520, "upper": 580},
        cash_flows=[10, 0, -5, 20],
        payoff__shortfall_penalty=1,
    ),
    "flat without predictors": small(payoff__type="flat", target__lower=1.04),
    "relative": predictable(benchmark={"weights": {"stocks": 1}}, target={"lower": -0.01}),
    "crra": crra(4, predictable()),
}
CASES = {
    f"{name}, {method}": changed(spec, solver__method=method, solver__mesh=0.5)
    for name, spec in SPECS.items()
    for method in METHODS
} | {"state dependent": predictable(solver__residual_deviation="state_dependent")}
CASES |= {
    f"{name}, continuous": changed(spec, solver={"method": "auto", "evaluation_paths": 100})
    for name, spec in SPECS.items()
}
CASES["limits on weights and turnover"] = small(
    constraints={"bounds": {"stocks": [0.1, 0.6], "cash": [0, 0.3]}, "max_turnover": 0.2},
    cash_flows=[0, -0.08, 0, 0.03],
    stop_profit=True,
    solver={"method": "auto", "evaluation_paths": 100},
)
GRID = {"method": "wealth_grid", "mesh": 0.25, "paths": 500, "evaluation_paths": 500}
LOOSE = {"max_probability_of_breach": 0.1, "lower": 1.0}
LEAD = {"max_probability_of_breach": 0.1, "lower": 0.0}
STOCKS = {"weights": {"stocks": 1}}
HELD = {"weights": {"stocks": 0.6, "bonds": 0.4}, "rebalanced": False}
MANDATES = {
    "a floor, fees and inflation": small(
        target=LOOSE | {"floor": 0.93}, fees={"annual": 0.01}, inflation=0.02
    ),
    "a drawdown": small(target=LOOSE | {"max_drawdown": 0.05}),
    "a floor and a benchmark": small(benchmark=STOCKS, target=LEAD | {"floor": 0.92}),
    "a drawdown, a benchmark and prices": predictable(
        benchmark=STOCKS, target=LEAD | {"max_drawdown": 0.07}, inflation="bonds"
    ),
    "series": small(risk_free_rate="bonds", inflation="bonds"),
    "a benchmark that is held": small(benchmark=HELD, target={"lower": 0}),
}
CASES |= {
    f"{name}, mesh {mesh}": spec | {"solver": GRID | {"mesh": mesh}}
    for name, spec in MANDATES.items()
    for mesh in (0.25, "continuous")
}
CASES["capped, two_stage"] = small(risk_free_rate="bonds")


def is_slow(name):
    return name.endswith("continuous") or name.startswith("a drawdown, a benchmark")


@pytest.mark.parametrize(
    "spec",
    [
        pytest.param(spec, id=name, marks=[pytest.mark.long] * is_slow(name))
        for name, spec in CASES.items()
    ],
)
def test_an_allocation_recomputed_from_the_coefficients_equals_the_served_one(api, spec):
    policy_id = api.solve(spec)
    policy = api.policy(policy_id)
    coefficients = api.get(f"/v1/policies/{policy_id}/coefficients").json()
    while (step := coefficients["next_step"]) is not None:
        page = api.get(f"/v1/policies/{policy_id}/coefficients?step={step}").json()
        coefficients["value_function"]["steps"] += page["value_function"]["steps"]
        coefficients["next_step"] = page["next_step"]
    random, unit = np.random.default_rng(0), coefficients["starting_wealth"]
    for step in [0, 1, 2, 3] * 5:
        near_mesh = random.choice(coefficients["portfolios"]) * random.uniform(0.9, 0.99, 2)
        state = {
            "step": step,
            "wealth": unit * random.uniform(0.93, 1.12),
            "holdings": dict(zip(coefficients["assets"], near_mesh, strict=True)),
            "predictors": {name: random.normal(0, 0.05) for name in policy["predictors"]},
        } | ({"benchmark_value": random.uniform(0.95, 1.1)} if "benchmark" in spec else {})
        optional = {
            "peak_wealth": coefficients["max_drawdown"] < 1
            and state["wealth"] * random.uniform(1, 1.06),
            "price_level": coefficients["inflation"] is None and step and 1.02,
            "benchmark_holdings": spec.get("benchmark") == HELD and {"stocks": 0.65, "bonds": 0.35},
        }
        state |= {name: value for name, value in optional.items() if value}
        served = api.allocation(policy_id, **state)
        weights, value = recompute(coefficients, state)
        # The peak of a flat parabola moves with the rounding of float32 tables.
        assert served["weights"] == pytest.approx(served["weights"] | weights, abs=2e-4)
        if value is not None and spec["target"]:
            in_currency = value * (unit if coefficients["payoff"]["slope"] else 1)
            assert served["value"] == pytest.approx(in_currency, rel=1e-5, abs=1e-7)
