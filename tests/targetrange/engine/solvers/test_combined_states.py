"""Floors, drawdown, benchmarks and inflation together, against a search of the whole tree."""

import numpy as np
import pytest

from tests.targetrange.engine.solvers.tree_program import (
    Rules,
    after,
    optimum,
    payoff,
    spec_of,
    start_of,
)

INDEX = {"benchmark": {"weights": {"index": 1}}}
CASH = {"benchmark": {"weights": {"cash": 1}}}
CAPPED = {"payoff": {"above": "capped"}}
LEAD, RANGE = {"lower": -0.02, "upper": 0.08}, {"lower": 0.96, "upper": 1.08}
FLOOR, DRAWDOWN = {"floor": 0.93}, {"max_drawdown": 0.08}
MANDATES = {
    "floor, benchmark": {"target": LEAD | FLOOR} | INDEX | CAPPED,
    "drawdown, benchmark": {"target": LEAD | DRAWDOWN} | INDEX | CAPPED,
    "drawdown, steady inflation": {"target": RANGE | DRAWDOWN, "inflation": 0.1} | CAPPED,
    "drawdown, random inflation": {"target": RANGE | DRAWDOWN, "inflation": "prices"} | CAPPED,
    "an earlier peak": {"target": RANGE | DRAWDOWN, "initial_peak": 1.04} | CAPPED,
    "cash plus 3%": {"target": {"lower": 0.01, "max_drawdown": 0.1}} | CASH,
    "a floor that cash cannot keep": {"target": LEAD | FLOOR, "inflation": 0.1} | INDEX | CAPPED,
    "all at once": {"target": LEAD | FLOOR | DRAWDOWN, "inflation": 0.01, "initial_peak": 1.02}
    | INDEX
    | CAPPED,
}


def ends(api, policy_id, spec):
    """The account at the end of every sequence of rows, as the allocation route steers it."""
    rules, accounts = Rules.of(spec), [start_of(spec)]

    def state(step, account):
        fields = {"step": step, "wealth": account.wealth, "holdings": {"stocks": account.held}}
        if step and "max_drawdown" in spec["target"]:
            fields["peak_wealth"] = account.peak
        if "benchmark" in spec:
            fields["benchmark_value"] = account.benchmark
        if spec.get("inflation") == "prices":
            fields["price_level"] = account.price_level
        return fields | {"breached": account.breached}

    for step in range(rules.steps):
        states = [state(step, account) for account in accounts]
        response = api.post(f"/v1/policies/{policy_id}/allocations", json={"states": states})
        answers = response.raise_for_status().json()["allocations"]
        assert [answer["breached"] for answer in answers] == [each.breached for each in accounts]
        accounts = [
            after(rules, account, answer["weights"]["stocks"], row)
            for account, answer in zip(accounts, answers, strict=True)
            for row in range(len(rules.stocks))
        ]
    return accounts


@pytest.mark.long
@pytest.mark.parametrize("limit", [0, 0.03])
@pytest.mark.parametrize("name", MANDATES)
def test_the_allocations_earn_the_optimum_and_breach_as_often_as_reported(api, name, limit):
    spec = spec_of(**MANDATES[name])
    spec["target"] = spec["target"] | {"max_probability_of_breach": limit}
    policy_id, rules = api.solve(spec), Rules.of(spec)
    policy, accounts = api.policy(policy_id), ends(api, policy_id, spec)
    earned = np.mean([payoff(rules, account) for account in accounts])
    chance = np.mean([account.breached for account in accounts])

    price, reported = policy["breach_penalty"] if limit else 1e9, policy["evaluation"]
    best = optimum(rules, start_of(spec), float(price), 0)
    # By duality, no policy within the limit earns more than this.
    share = 0.97 if name == "a floor that cash cannot keep" else 0.98
    assert earned >= share * (best + price * limit)
    assert chance <= limit
    error = np.sqrt(chance / reported["paths"])
    assert reported["probability_of_breach"] == pytest.approx(chance, abs=4 * error)
    assert abs(reported["objective"] - earned) < 4 * reported["objective_standard_error"]
