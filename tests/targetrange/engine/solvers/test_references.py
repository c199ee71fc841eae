"""The accuracy that the manual claims, against optima that are published or computed here.

Each policy is valued through its allocations, exactly or with a known small error, so a bound is
tested as it is stated.
"""

import pytest

from tests.support.specs import changed, shared_spec
from tests.targetrange.engine.solvers.mesh_program import MeshProgram
from tests.targetrange.engine.solvers.quadrature import (
    certain_rate,
    chance_of_goal,
    dividend_spec,
    goal_spec,
)
from tests.targetrange.engine.support import ask, codes, measured, solved
from tests.targetrange.engine.universes import universe

pytestmark = pytest.mark.long
GRID = {"solver__method": "wealth_grid"}
LOCK_AWARE = {"solver__second_stage": "lock_aware"}
MARKETS = {
    "made-up funds": lambda: universe(4, rows=150),
    "the paper's funds": lambda: changed(
        shared_spec("paper"), market__dynamics="iid", market__predictors=[]
    ),
}
PROBLEMS = [
    ({}, 1, 1.1, 0),
    ({}, 1, 1.2, 0),
    ({}, 1, 1.5, 0),
    ({}, 1, 1.1, 0.001),
    ({}, 1, 1.2, 0.001),
    ({}, 1, 1.2, 0.01),
    ({"shortfall_penalty": 2}, 1, 1.2, 0.001),
    ({"type": "flat"}, 1.05, 1.2, 0.001),
]


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(("payoff", "lower", "upper", "cost"), PROBLEMS)
def test_the_optimum_of_four_funds_is_reached(market, payoff, lower, upper, cost):
    spec = changed(
        MARKETS[market](),
        payoff=payoff,
        target={"lower": lower, "upper": upper},
        transaction_costs__proportional=cost,
        solver={"mesh": 0.2, "paths": 4000, "evaluation_paths": 100, "uncertainty_worlds": 0},
    )
    program = MeshProgram(spec)
    for solver, share in ((GRID, 0.998), (LOCK_AWARE, 0.99)):
        earned, error = program.earned_by(solved(changed(spec, **solver)))
        assert error < 0.001 * program.optimum
        assert share * program.optimum <= earned <= 1.005 * program.optimum


@pytest.mark.parametrize(
    ("changes", "published"),
    [
        ({}, 0.669),
        ({"cash_flows": [0] + [1] * 9}, 0.730),
        ({"cash_flows": [0] + [5] * 9}, 0.944),
        ({"cash_flows": [0] + [-5] * 9}, 0.387),
        ({"cash_flows": [0] + [-10] * 9}, 0.182),
        ({"horizon__periods": 30, "target__lower": 400}, 0.957),
    ],
)
def test_the_goal_probabilities_of_das_and_others(changes, published):
    spec = changed(goal_spec(), **changes)
    policy = solved(spec)
    assert chance_of_goal(spec, policy) == pytest.approx(published, abs=0.003)
    if not changes:
        assert ask(policy, step=0, wealth=100.0).weights["P12"] == 1


@pytest.mark.parametrize(
    ("method", "quarters", "points"),
    [
        *(("wealth_grid", quarters, 0.02) for quarters in (1, 20, 40)),
        ("two_stage", 1, 0.07),
        ("two_stage", 20, 0.07),
    ],
)
@pytest.mark.parametrize("aversion", [5, 10, 20])
def test_certainty_equivalents_with_a_dividend_yield(method, quarters, points, aversion):
    spec = changed(dividend_spec(quarters, aversion), solver__method=method)
    shortfall = certain_rate(spec) - certain_rate(spec, solved(spec))
    assert 0 <= shortfall <= points


def test_the_methods_on_the_papers_problem():
    paper = shared_spec("paper")
    two_stage = solved(paper)
    assert two_stage.summary.evaluation.objective >= 0.052
    assert "baseline_scored_higher" in codes(two_stage)
    grid = solved(changed(paper, **GRID)).summary
    classical = measured(changed(paper, solver__method="classical"))
    mix = grid.baselines.constant_mix.evaluation
    assert grid.evaluation.objective >= max(0.089, classical.objective, mix.objective)
    lock_aware = solved(changed(paper, **LOCK_AWARE)).summary
    earned = lock_aware.evaluation.objective
    assert earned > max(0.088, classical.objective, mix.objective)
    assert lock_aware.estimated_value == pytest.approx(earned, rel=0.05)
    many = {"solver__evaluation_paths": 200_000}
    careful = measured(changed(paper, payoff__shortfall_penalty=4, **GRID, **many))
    assert careful.mean >= 1.092
    assert careful.probability_of_loss <= 0.036
    assert careful.expected_shortfall >= 0.973
