"""Searches against closed forms, in markets that leave the policy no choice."""

import math
from statistics import NormalDist

import pytest

import targetrange
from targetrange import InvalidInputError
from targetrange.engine.studies.search_steps import MOST_TRIALS, Probe, next_position
from tests.support.specs import changed, shared_spec

RATE, YEARS = 0.03, 5
ANNUITY = sum((1 + RATE) ** -year for year in range(YEARS))
"""What 1 at the start of each year is worth today."""
GROWTH = (1 + RATE) ** YEARS
VARIANCE = 0.15**2
LOG_GROWTH = NormalDist(YEARS * (math.log(1.08) - VARIANCE / 2), math.sqrt(YEARS * VARIANCE))
"""Of stocks, over the horizon."""


def holding(weight, **changes):
    spec = {
        "assets": ["stocks"],
        "market": {
            "model": "lognormal",
            "expected_returns": {"stocks": 0.08},
            "volatilities": {"stocks": 0.15},
        },
        "risk_free_rate": RATE,
        "horizon": {"periods": YEARS, "periods_per_year": 1},
        "initial_wealth": 100,
        "target": {"lower": 0},
        "payoff": {"type": "flat"},
        "constraints": {"portfolios": [{"stocks": weight}]},
        "solver": {"paths": 200, "evaluation_paths": 10_000 if weight else 100},
    }
    return changed(spec, **changes)


def search(spec, vary, **until):
    return targetrange.search(spec, vary=vary, until=until, threads=1)


def codes(found):
    return {warning.code for warning in found.warnings}


@pytest.mark.parametrize(
    ("vary", "changes", "exact"),
    [
        ("withdrawals", {"cash_flows": [-10] * YEARS}, 100 / ANNUITY),
        ("withdrawals", {"cash_flows": [{"amount": -0.001}]}, 100 / ANNUITY),
        ("withdrawals", {"cash_flows": [{"amount": -9}, {"amount": 4}]}, 100 / ANNUITY + 4),
        ("withdrawals", {"cash_flows": [{"amount": -9}], "inflation": RATE}, 100 / YEARS),
        (
            "deposits",
            {"cash_flows": [{"amount": 1}], "target__lower": 300},
            (300 / GROWTH - 100) / ANNUITY,
        ),
        ("initial_wealth", {"cash_flows": [-30] * YEARS}, 30 * ANNUITY),
        ("target", {"target__lower": 150}, 100 * GROWTH),
    ],
)
def test_cash_gives_the_annuity_formula_from_the_safe_side(vary, changes, exact):
    result = search(holding(0, **changes), vary, probability_below=0.1).result
    shortfall = (1 - result.amount / exact) * (1 if vary in ("withdrawals", "target") else -1)
    assert (result.outcome, result.probability) == ("found", 0)
    assert -1e-9 <= shortfall <= 0.0012


@pytest.mark.parametrize(
    ("vary", "until"),
    [("target", {"probability_within": 0.9}), ("initial_wealth", {"probability_below": 0.1})],
)
def test_one_asset_gives_the_lognormal_quantile_in_a_few_trials(vary, until):
    found = search(holding(1, target__lower=120), vary, **until)
    spec, evaluation = found.result.spec, found.policy.summary.evaluation
    true_chance = LOG_GROWTH.cdf(math.log(spec.target.lower / spec.initial_wealth))
    assert true_chance == pytest.approx(0.1, abs=0.009)
    assert 0.09 < evaluation.probability_below <= 0.1
    assert found.result.probability == getattr(evaluation, *until)
    assert len(found.result.trials) <= 5
    assert targetrange.solve(spec, threads=1).summary.evaluation == evaluation


def test_a_range_that_is_overshot_at_first_is_found_at_its_generous_end():
    spec = holding(1, target={"lower": 20, "upper": 60}, stop_profit=False)
    found = search(spec, "target", probability_within=0.8)
    growth, lower = LOG_GROWTH, math.log(found.result.amount / 100)
    assert growth.cdf(lower + math.log(3)) - growth.cdf(lower) == pytest.approx(0.8, abs=0.012)
    assert lower + math.log(3) / 2 > growth.mean


def test_when_nothing_meets_the_chance_it_says_how_near_it_came():
    spec = holding(1, cash_flows=[{"amount": -5}], target__lower=140)
    found = search(spec, "withdrawals", probability_within=0.9)
    result = found.result
    assert result.outcome == "none_meets"
    assert (result.factor, result.spec, found.policy) == (None, None, None)
    assert result.trials[-1].factor == 0
    assert "with the first withdrawal at 0" in result.message
    assert "no_factor_meets" in codes(found)
    assert "No factor on withdrawals" in found.report()


def test_a_goal_that_needs_no_saving_has_a_factor_of_zero():
    spec = holding(0, cash_flows=[{"amount": 5}], target__lower=110)
    found = search(spec, "deposits", probability_within=0.9)
    assert (found.result.outcome, found.result.factor) == ("all_meet", 0)
    assert found.result.spec.flows == [0] * YEARS
    assert "every_factor_meets" in codes(found)
    assert "How much must be saved" in found.report()


@pytest.mark.parametrize(
    ("vary", "changes", "edge", "reason"),
    [
        ("target", {"target": {"lower": 50, "floor": 50}, "solver__method": "auto"}, 100, "floor"),
        ("initial_wealth", {"target__floor": 80, "solver__method": "auto"}, 80, "floor"),
        ("withdrawals", {"cash_flows": [-10, 0, 0, 0, 0]}, 100, "must be positive"),
    ],
)
def test_it_stops_where_the_spec_would_make_no_sense(vary, changes, edge, reason):
    result = search(holding(0, **changes), vary, probability_below=0.1).result
    assert result.outcome == "all_meet"
    assert result.amount == pytest.approx(edge, rel=5e-4)
    assert reason in result.message


def test_it_warns_of_a_limit_too_fine_to_measure_and_of_a_payoff_that_seeks_something_else():
    spec = holding(0, cash_flows=[{"amount": -20}], payoff__type="skewed")
    found = search(spec, "withdrawals", probability_of_ruin=0)
    assert found.result.amount == pytest.approx(100 / ANNUITY, rel=0.0012)
    assert codes(found) >= {"limit_finer_than_paths", "chance_not_sought"}


CAPPED = {"target": {"lower": 90, "upper": 120}, "payoff__above": "capped", "stop_profit": False}
UTILITY = {"target": None, "payoff": {"type": "crra", "risk_aversion": 3}}
WITHIN = {"probability_within": 0.9}


@pytest.mark.parametrize(
    ("changes", "vary", "until", "pointer", "words"),
    [
        ({"cash_flows": [{"amount": 5}]}, "withdrawals", WITHIN, "/vary", "no withdrawals"),
        ({}, "deposits", WITHIN, "/vary", "no deposits"),
        ({}, "target", WITHIN, "/vary", "no target above 0"),
        ({"target__lower": -5}, "target", WITHIN, "/vary", "negative"),
        ({"initial_wealth": 0, "cash_flows": [1] * 5}, "initial_wealth", WITHIN, "/vary", "is 0"),
        ({}, "fees", WITHIN, "/vary", "withdrawals"),
        ({}, "initial_wealth", {}, "/until", "exactly one"),
        ({}, "initial_wealth", WITHIN | {"probability_below": 0.1}, "/until", "exactly one"),
        ({}, "initial_wealth", {"probability_below": 10}, "/until/probability_below", "write 0.1"),
        ({}, "initial_wealth", {"probability_below": 1}, "/until/probability_below", "below 1"),
        (CAPPED, "target", WITHIN, "/until/probability_within", '{"probability_below": 0.1}'),
        (UTILITY, "initial_wealth", WITHIN, "/until/probability_within", "no target"),
        ({"cash_flows": [-1]}, "withdrawals", WITHIN, "/spec/cash_flows", "5 amounts"),
    ],
)
def test_a_question_without_an_answer_is_refused(changes, vary, until, pointer, words):
    with pytest.raises(InvalidInputError) as refusal:
        search(holding(0, **changes), vary, **until)
    (fault,) = refusal.value.errors
    assert fault.pointer == pointer
    assert words in fault.detail


@pytest.mark.parametrize("root", [-8, -0.3, -0.0004, 0.002, 0.05, 1, 8.9])
@pytest.mark.parametrize(
    "margin",
    [
        lambda x: -4 * x,
        lambda x: -300 * x if abs(x) < 0.01 else None,
        lambda x: -math.expm1(min(9 * x, 50)),
        lambda x: 1e-3 if x < 0 else -3 * x - 1e-3,
        lambda x: None,
    ],
    ids=["linear", "steep", "curved", "plateau", "certain"],
)
def test_the_steps_close_in_on_the_root_of_any_falling_curve(root, margin):
    probes, position = [], 0.0
    while position is not None and len(probes) < MOST_TRIALS:
        probes.append(Probe(position, position > root, margin(position - root)))
        position = next_position(probes, (-9, 9), 0.3)
    assert position is None
    assert root - 0.02 <= max(p.position for p in probes if not p.too_generous) <= root


@pytest.mark.long
def test_a_retirement_is_settled_in_a_few_trials_and_a_little_more_fails():
    found = search(shared_spec("retiree"), "withdrawals", probability_within=0.9)
    result = found.result
    assert 0.9 <= found.policy.summary.evaluation.probability_within < 0.907
    assert len(result.trials) <= 5
    more = changed(result.spec.model_dump(), cash_flows=[1.015 * x for x in result.spec.flows])
    assert targetrange.solve(more, threads=1).summary.evaluation.probability_within < 0.9
