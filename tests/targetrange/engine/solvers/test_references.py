"""Against optima found elsewhere: published, or by separate dynamic programs and quadrature."""

import pytest

from tests.support.specs import changed, shared_spec
from tests.targetrange.engine.support import ask, codes, measured, solved

pytestmark = pytest.mark.long
GRID = {"solver__method": "wealth_grid", "solver__evaluation_paths": 200_000}
LOCK_AWARE = {"solver__second_stage": "lock_aware"}


@pytest.mark.parametrize(
    "solver",
    [GRID, LOCK_AWARE | {"solver__paths": 4000, "solver__evaluation_paths": 100_000}],
    ids=["grid", "lock-aware"],
)
@pytest.mark.parametrize(
    ("payoff", "lower", "upper", "cost", "optimum"),
    [
        ({}, 1, 1.1, 0, 0.0795),
        ({}, 1, 1.2, 0, 0.1234),
        ({}, 1, 1.5, 0, 0.1629),
        ({}, 1, 1.1, 0.001, 0.0780),
        ({}, 1, 1.2, 0.001, 0.1211),
        ({}, 1, 1.2, 0.01, 0.1112),
        ({"shortfall_penalty": 2}, 1, 1.2, 0.001, 0.0577),
        ({"type": "flat"}, 1.05, 1.2, 0.001, 0.89),
    ],
)
def test_the_true_optimum_of_the_papers_assets_is_reached(
    solver, payoff, lower, upper, cost, optimum
):
    spec = changed(
        shared_spec("paper"),
        market__dynamics="iid",
        market__predictors=[],
        payoff=payoff,
        target={"lower": lower, "upper": upper},
        transaction_costs__proportional=cost,
        **solver,
    )
    assert (
        (0.98 if solver is GRID else 0.96) * optimum <= measured(spec).objective <= 1.02 * optimum
    )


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
    policy = solved(changed(shared_spec("goal_probability"), **changes))
    evaluation = policy.summary.evaluation
    error = 0.005 + 2 * evaluation.objective_standard_error
    assert evaluation.objective == pytest.approx(published, abs=error)
    if not changes:
        assert ask(policy, step=0, wealth=100.0).weights["P12"] == 1


RATES = {1: (6.520, 6.259, 6.130), 20: (7.844, 7.056, 6.551), 40: (8.532, 7.738, 6.982)}


@pytest.mark.parametrize(
    ("method", "quarters", "points"),
    [
        *(("wealth_grid", quarters, 0.05) for quarters in RATES),
        ("two_stage", 1, 0.15),
        ("two_stage", 20, 0.15),
    ],
)
def test_certainty_equivalents_with_a_dividend_yield(method, quarters, points):
    spec = changed(shared_spec("dividend_yield"), solver__method=method, horizon__periods=quarters)
    for aversion, rate in zip((5, 10, 20), RATES[quarters], strict=True):
        certain = measured(changed(spec, payoff__risk_aversion=aversion)).certainty_equivalent
        assert 100 * (certain ** (4 / quarters) - 1) == pytest.approx(rate, abs=points)


def test_the_methods_on_the_papers_problem():
    paper = shared_spec("paper")
    two_stage = solved(paper)
    assert two_stage.summary.evaluation.objective >= 0.052
    assert "baseline_scored_higher" in codes(two_stage)
    grid = solved(changed(paper, solver__method="wealth_grid")).summary
    classical = measured(changed(paper, solver__method="classical"))
    mix = grid.baselines.constant_mix.evaluation
    assert grid.evaluation.objective >= max(0.086, classical.objective, mix.objective)
    lock_aware = solved(changed(paper, **LOCK_AWARE)).summary
    earned = lock_aware.evaluation.objective
    assert earned > max(0.96 * grid.evaluation.objective, classical.objective, mix.objective)
    assert lock_aware.estimated_value == pytest.approx(earned, rel=0.05)
    careful = measured(changed(paper, payoff__shortfall_penalty=4, **GRID))
    assert careful.mean >= 1.088
    assert careful.probability_of_loss <= 0.04
    assert careful.expected_shortfall >= 0.965
