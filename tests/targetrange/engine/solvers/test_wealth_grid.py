import numpy as np
import pytest

from tests.support.specs import changed
from tests.targetrange.engine.solvers.brute_force import Tree
from tests.targetrange.engine.support import ask, codes, crra, measured, predictable, small, solved

GRID = {"solver__method": "wealth_grid"}


def tiny_history(seed, **changes):
    returns = np.random.default_rng(seed).normal([0.01, 0.025], [0.025, 0.08], (12, 2))
    series = {"bonds": returns[:, 0].tolist(), "stocks": returns[:, 1].tolist()}
    return small(
        market={"model": "history", "kind": "returns", "series": series},
        horizon__periods=3,
        solver={"method": "wealth_grid", "mesh": 0.5, "paths": 100, "evaluation_paths": 20_000},
        **changes,
    )


CASES = {
    "free trading": {"transaction_costs__proportional": 0},
    "costs": {},
    "high costs": {"transaction_costs__proportional": 0.01, "target__upper": 1.15},
    "no stop-profit": {"stop_profit": False},
    "no upper": {"target__upper": None, "payoff__shortfall_penalty": 1},
    "flat": {"payoff__type": "flat", "target__lower": 1.04},
    "deposits": {"cash_flows": [0, 0.3, 0.2], "target": {"lower": 1.52, "upper": 1.65}},
    "ruin": {"cash_flows": [0, -0.52, -0.52], "target": {"lower": 0}, "payoff__type": "flat"},
    "crra": {"target": None, "payoff": {"type": "crra", "risk_aversion": 6}},
    "crra with deposits": {
        "target": None,
        "payoff": {"type": "crra", "risk_aversion": 6},
        "cash_flows": [0, 0.5, 0.5],
    },
}


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("changes", CASES.values(), ids=CASES)
def test_the_policy_earns_the_brute_force_optimum_and_its_evaluation_is_true(changes, seed):
    spec = tiny_history(seed, **changes)
    tree, policy = Tree(spec), solved(spec)
    optimum, earned = tree.optimum(), tree.value_of(policy)
    assert earned >= optimum - 0.02 * abs(optimum)
    assert policy.summary.estimated_value == pytest.approx(optimum, rel=0.02)
    evaluation = policy.summary.evaluation
    assert evaluation.objective == pytest.approx(
        earned, abs=4 * evaluation.objective_standard_error + 1e-12
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"payoff__type": "flat", "target__lower": 1.05},
        {"benchmark": {"weights": {"stocks": 1}}, "target": {"lower": 0, "upper": 0.08}},
        {"cash_flows": [0, -0.1, 0.2, -0.1], "payoff__shortfall_penalty": 2},
    ],
)
def test_with_predictors_it_beats_two_stage_and_knows_its_own_value(changes):
    spec = predictable(solver__evaluation_paths=20_000, **changes)
    summary = solved(changed(spec, **GRID)).summary
    assert summary.evaluation.objective > measured(spec).objective
    assert summary.estimated_value == pytest.approx(summary.evaluation.objective, rel=0.06)


def test_a_small_drift_is_left_alone_and_a_large_one_is_not():
    policy = solved(crra(5, transaction_costs__proportional=0.002, solver__mesh=0.1, **GRID))
    aim = ask(policy, step=0, wealth=1.0).weights
    drifted = {"bonds": aim["bonds"] - 0.011, "stocks": aim["stocks"] + 0.011}
    answer = ask(policy, step=1, wealth=1.03, holdings=drifted)
    assert answer.trades == {"bonds": 0.0, "stocks": 0.0}
    assert answer.cost == 0
    assert answer.weights["stocks"] == drifted["stocks"]
    assert ask(policy, step=1, wealth=1.03, holdings={"stocks": 1.0}).trades["stocks"] < -0.1


def test_holdings_that_break_a_constraint_are_always_traded_away():
    limits = {"bounds": {"stocks": [0, 0.5]}}
    policy = solved(crra(1, constraints=limits, transaction_costs__proportional=0.01, **GRID))
    answer = ask(policy, step=1, wealth=1.0, holdings={"stocks": 0.5001, "bonds": 0.4999})
    assert answer.weights["stocks"] == 0.5


def test_a_shortfall_penalty_mends_the_left_tail_that_the_warning_names():
    spec = small(horizon={"periods": 12}, market__volatilities__stocks=0.25, **GRID)
    gambler, careful = solved(spec), solved(changed(spec, payoff__shortfall_penalty=4))
    message = codes(gambler)["heavy_left_tail"]
    assert "shortfall_penalty" in message
    assert "max_probability_below" in message
    tails = [policy.summary.evaluation.expected_shortfall for policy in (gambler, careful)]
    assert tails[1] > tails[0] + 0.15


def test_forty_years_of_saving_then_spending():
    flows = [0.1] * 25 + [-0.45] * 15
    spec = small(
        horizon={"periods": 40, "periods_per_year": 1},
        cash_flows=flows,
        target={"lower": 1.0},
        payoff={"type": "flat"},
        **GRID,
    )
    summary = solved(spec).summary
    assert summary.baselines.cash.evaluation.probability_of_ruin == 1
    assert summary.evaluation.objective > summary.baselines.constant_mix.evaluation.objective
    assert summary.evaluation.objective == pytest.approx(summary.estimated_value, abs=0.01)
