"""A mandate's promises, checked by driving the allocation route over paths simulated here."""

import numpy as np
import pytest

from tests.support.specs import small_spec

PATHS, STEPS = 6000, 6


@pytest.mark.long
@pytest.mark.parametrize(
    "terms",
    [
        {"target": {"floor": 92}, "inflation": 0.03},
        {"target": {"max_drawdown": 0.1}},
    ],
)
def test_the_chance_of_a_breach_and_the_mean_come_true(api, terms):
    target = {"lower": 95, "max_probability_of_breach": 0.03} | terms["target"]
    spec = small_spec(
        assets=["stocks"],
        horizon={"periods": STEPS, "periods_per_year": 4},
        initial_wealth=100,
        fees={"annual": 0.01},
        cash_flows=[{"amount": -1, "first_step": 2, "every": 2}],
        solver={"method": "auto", "paths": 1000, "evaluation_paths": 10_000},
    )
    policy_id = api.solve(spec | terms | {"target": target})
    promised = api.policy(policy_id)["evaluation"]

    random, prices = np.random.default_rng(7), (1 + terms.get("inflation", 0)) ** 0.25
    wealth, stocks, peak = np.full(PATHS, 100.0), np.zeros(PATHS), np.full(PATHS, 100.0)
    breached = np.zeros(PATHS, bool)
    for step in range(STEPS):
        states = [
            {"step": step, "wealth": w, "holdings": {"stocks": s / w}, "breached": b}
            | ({"peak_wealth": p} if "max_drawdown" in target else {})
            for w, s, b, p in zip(wealth, stocks, breached.tolist(), peak, strict=True)
        ]
        response = api.post(f"/v1/policies/{policy_id}/allocations", json={"states": states})
        answers = response.raise_for_status().json()["allocations"]
        trades, costs = np.array([(a["trades"]["stocks"], a["cost"]) for a in answers]).T
        flow = -(prices**step) * (step in (2, 4))
        peak *= (wealth + flow) / wealth
        cash = (wealth + flow - stocks - trades - costs) * (1.02 * 0.99) ** 0.25
        growth = random.lognormal(np.log(1.09) / 4 - 0.08**2 / 2, 0.08, PATHS)
        stocks = (stocks + trades) * growth * 0.99**0.25
        wealth = cash + stocks
        peak = np.maximum(peak, wealth)
        floor = target.get("floor", 0) * prices ** (step + 1)
        breached |= (wealth < floor) | (wealth < (1 - target.get("max_drawdown", 1)) * peak)

    assert 0.015 < promised["probability_of_breach"] <= 0.03
    assert breached.mean() == pytest.approx(promised["probability_of_breach"], abs=0.008)
    assert wealth.mean() / prices**STEPS == pytest.approx(promised["mean"], abs=0.5)
