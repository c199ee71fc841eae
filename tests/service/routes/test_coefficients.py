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


@pytest.mark.parametrize("spec", CASES.values(), ids=CASES)
def test_an_allocation_recomputed_from_the_coefficients_equals_the_served_one(api, spec):
    policy_id = api.solve(spec)
    policy = api.policy(policy_id)
    coefficients = api.get(f"/v1/policies/{policy_id}/coefficients").json()
    random, unit = np.random.default_rng(0), coefficients["starting_wealth"]
    for step in [0, 1, 2, 3] * 5:
        near_mesh = random.choice(coefficients["portfolios"]) * random.uniform(0.9, 0.99, 2)
        state = {
            "step": step,
            "wealth": unit * random.uniform(0.93, 1.12),
            "holdings": dict(zip(coefficients["assets"], near_mesh, strict=True)),
            "predictors": {name: random.normal(0, 0.05) for name in policy["predictors"]},
        } | ({"benchmark_value": random.uniform(0.95, 1.1)} if "benchmark" in spec else {})
        served = api.allocation(policy_id, **state)
        weights, value = recompute(coefficients, state)
        # The peak of a flat parabola moves with the rounding of float32 tables.
        assert served["weights"] == pytest.approx(served["weights"] | weights, abs=2e-4)
        if value is not None and spec["target"]:
            in_currency = value * (unit if coefficients["payoff"]["slope"] else 1)
            assert served["value"] == pytest.approx(in_currency, rel=1e-5, abs=1e-7)
