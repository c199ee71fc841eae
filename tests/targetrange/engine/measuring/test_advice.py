"""Each warning comes when it should and not otherwise, and following its advice helps."""

import re

import numpy as np
import pytest

from targetrange.engine.measuring.advice import advise
from tests.support.specs import changed, shared_spec
from tests.targetrange.engine.mandates import GRID, PENSION, PROTECTED, RETIREE, SAVER
from tests.targetrange.engine.support import ask, codes, measured, problem, small, solved


def said(spec):
    return codes(solved(spec))


def known_at_once(spec):
    return {notice.code: notice.message for notice in problem(spec).notices}


def test_likely_ruin_names_the_payoff_only_if_that_is_the_cause():
    greedy, careful = solved(changed(RETIREE, payoff={})), solved(RETIREE)
    assert '"flat"' in codes(greedy)["ruin_likely"]
    assert (
        careful.summary.evaluation.probability_of_ruin
        < 0.9 * greedy.summary.evaluation.probability_of_ruin
    )
    assert "flat" not in codes(careful)["ruin_likely"]
    assert "withdraw less" in codes(careful)["ruin_likely"]
    assert not said(changed(RETIREE, cash_flows=[-65_000] * 20))


def test_a_heavy_tail_is_lightened_by_the_penalty_that_is_advised():
    spec = changed(PROTECTED, target__lower=100, payoff={})
    bold, careful = solved(spec), measured(changed(spec, payoff__shortfall_penalty=10))
    assert "set payoff.shortfall_penalty" in codes(bold)["heavy_left_tail"]
    assert careful.expected_shortfall > bold.summary.evaluation.expected_shortfall + 10


@pytest.mark.parametrize(
    "spec",
    [
        changed(PROTECTED, payoff__shortfall_penalty=1000),
        changed(RETIREE, cash_flows=[-58_000] * 20, target__lower=100_000),
        changed(RETIREE, cash_flows=[-63_000] * 20),
    ],
    ids=["worst on target", "seldom short", "seldom ruined"],
)
def test_a_tail_is_not_heavy_where_the_plan_almost_never_fails(spec):
    policy = solved(spec)
    assert 0 < policy.summary.evaluation.probability_below < 0.025
    assert "heavy_left_tail" not in codes(policy)


def test_a_steep_penalty_is_not_to_be_raised():
    spec = changed(
        PROTECTED, target__lower=100, payoff__shortfall_penalty=1000, solver__method="classical"
    )
    message = said(spec)["heavy_left_tail"]
    assert "raise" not in message
    assert '"auto"' in message


def test_a_payoff_that_ignores_risk_is_not_told_to_use_a_penalty_that_cannot_bind():
    found = said(changed(PROTECTED, target__lower=0))
    assert list(found) == ["penalty_without_effect", "risk_ignored"]


def test_a_limit_is_not_passed_off_as_a_floor_nor_held_against_a_mix_that_breaks_it():
    summary = solved(
        changed(PROTECTED, target={"lower": 95, "max_probability_below": 0.02}, payoff={})
    ).summary
    mix = summary.baselines.constant_mix.evaluation
    assert mix.objective > summary.evaluation.objective
    assert summary.evaluation.probability_ever_below > 0.2
    assert [notice.code for notice in summary.warnings] == ["below_target_on_the_way"]


@pytest.mark.parametrize(
    ("changes", "mend"),
    [
        ({"stop_profit": False, "target": {"lower": 0.1, "upper": 0.2}}, "raise or remove"),
        ({"target": {"lower": 5}}, "lower the target"),
        ({"cash_flows": [0, -1, -1, -1], "target": {"lower": 0}}, "withdraw less"),
        (
            {
                "stop_profit": False,
                "target": {"lower": 1.05, "upper": 1.051},
                "constraints": {"portfolios": [{"stocks": 1}]},
            },
            "widen",
        ),
    ],
)
def test_a_target_out_of_reach_is_moved_the_right_way(changes, mend):
    assert mend in said(small(solver=GRID, **changes))["target_out_of_reach"]


def test_the_second_stage_that_is_advised_beats_the_mix():
    spec = small(horizon={"periods": 12})
    assert '"lock_aware"' in said(spec)["baseline_scored_higher"]
    assert "baseline_scored_higher" not in said(changed(spec, solver__second_stage="lock_aware"))


def test_a_beaten_solver_is_told_the_setting_that_fits_it():
    spec = changed(PROTECTED, payoff__shortfall_penalty=1000, solver__method="classical")
    message = said(spec)["baseline_scored_higher"]
    assert '"auto"' in message
    assert "lock_aware" not in message


@pytest.mark.parametrize(
    ("constraints", "phrase"),
    [
        ({"bounds": {"stocks": [0, 0.2]}}, '"continuous"'),
        ({"groups": [{"assets": ["stocks"], "max": 0.1}]}, "steps of 25%"),
        ({"portfolios": [{}, {"bonds": 1}]}, "menu"),
    ],
)
def test_an_asset_that_can_never_be_bought_is_named(constraints, phrase):
    message = known_at_once(small(constraints=constraints))["asset_never_held"]
    assert "buy stocks (1 of the 2" in message
    assert phrase in message


@pytest.mark.parametrize(
    "spec",
    [
        SAVER,
        PENSION,
        PROTECTED,
        changed(RETIREE, target__lower=1),
        small(constraints={"bounds": {"stocks": [0, 0]}}),
        small(market__expected_returns__bonds=-0.1, solver__mesh="continuous"),
        small(constraints={"groups": [{"assets": ["stocks"], "max": 0}]}),
        small(initial_holdings={"stocks": 1}, target={"lower": 1, "upper": 1.0195}),
    ],
)
def test_a_sound_spec_earns_no_warning(spec):
    assert not known_at_once(spec)


@pytest.mark.parametrize(
    ("spec", "code"),
    [
        (changed(PROTECTED, target__lower=0.9), "tiny_target"),
        (changed(PENSION, target__lower=0.05), "tiny_target"),
        (small(market__expected_returns__stocks=1.07), "high_expected_return"),
        (changed(RETIREE, payoff__shortfall_penalty=5), "penalty_without_effect"),
        (small(solver=GRID, payoff={"unpaid_penalty": 1}), "penalty_without_effect"),
        (small(fees={"assets": {"stocks": 0.05}}), "high_fees"),
        (small(inflation=0.25), "high_inflation"),
        (small(cash_flows=[{"amount": 0.01, "growth": 0.5}]), "doubtful_growth"),
        (small(inflation=0.02, cash_flows=[{"amount": 0.01, "growth": 0.02}]), "doubtful_growth"),
        (changed(PROTECTED, target__floor=0.9), "tiny_target"),
    ],
)
def test_a_likely_slip_is_warned_of(spec, code):
    assert list(known_at_once(spec)) == [code]


@pytest.mark.parametrize(
    "changes",
    [
        {"target__floor": 0.9, "cash_flows": [0, -0.05, -0.05, -0.05]},
        {"target__floor": 0.9, "cash_flows": [0, -0.03, -0.03, -0.03]},
        {"target__floor": 0.99, "fees": {"annual": 0.035}},
        {"target__floor": 0.98, "fees": {"annual": 0.035}},
        pytest.param(
            {"target__max_drawdown": 0.01, "fees": {"annual": 0.035}}, marks=pytest.mark.long
        ),
    ],
)
def test_cash_is_said_to_breach_exactly_when_it_does(changes):
    policy = solved(small(solver=GRID, solver__evaluation_paths=500, **changes))
    breaches = policy.summary.baselines.cash.evaluation.probability_of_breach
    assert ("cash_breaches" in codes(policy)) == (breaches == 1)


def test_a_limit_on_breaches_that_cannot_be_met_is_reported():
    found = said(small(solver=GRID, target__floor=0.9, cash_flows=[0, -0.08, -0.08, -0.08]))
    assert "falls below the floor of 0.9 on at most 0.5% of paths" in found["limit_not_met"]
    assert "lower target.floor, or withdraw less" in found["limit_not_met"]


def test_cppi_counts_as_a_rival_and_a_mix_that_breaches_does_not():
    spec = small(
        solver=GRID, target={"lower": 0.9, "floor": 0.9, "max_probability_of_breach": 0.02}
    )
    summary = solved(spec).summary
    assert summary.baselines.constant_mix.evaluation.objective > summary.evaluation.objective
    assert not summary.warnings
    poor = summary.evaluation.model_copy(update={"objective": 0.0})
    (notice,) = advise(problem(spec), poor, summary.baselines)
    assert notice.message.startswith("CPPI with a multiplier of")


@pytest.mark.long
def test_the_weights_that_are_advised_catch_up_with_cppi():
    spec = small(solver=GRID, solver__mesh=0.5, target={"lower": 0.96, "floor": 0.96})
    assert '"continuous"' in said(spec)["baseline_scored_higher"]
    assert "baseline_scored_higher" not in said(changed(spec, solver__mesh="continuous"))


def test_the_cap_that_is_advised_ends_the_steering_and_the_warnings():
    spec = small(solver=GRID, stop_profit=False, target={"lower": 0.1, "upper": 0.2})
    assert all('"capped"' in said(spec)[code] for code in ("steered_down", "target_out_of_reach"))
    assert not said(changed(spec, payoff__above="capped"))


def test_the_penalty_advised_for_ruin_leaves_less_unpaid():
    plain, patient = solved(RETIREE), solved(changed(RETIREE, payoff__unpaid_penalty=10))
    assert "set payoff.unpaid_penalty" in codes(plain)["ruin_likely"]
    assert "set payoff.unpaid_penalty" not in codes(patient)["ruin_likely"]
    assert patient.summary.evaluation.unpaid < plain.summary.evaluation.unpaid


@pytest.mark.long
def test_the_advisers_mandates_in_full():
    assert "7 of the 12" in known_at_once(shared_spec("pension"))["asset_never_held"]
    assert '"flat"' in said(changed(shared_spec("retiree"), payoff={}))["ruin_likely"]
    protected = solved(shared_spec("protected"))
    assert protected.summary.evaluation.probability_ever_below == pytest.approx(0.44, abs=0.02)
    assert "below_target_on_the_way" in codes(protected)
    steep = changed(shared_spec("protected"), payoff__shortfall_penalty=1000, target={"lower": 90})
    assert not said(steep)


SLOW_SELLER = small(
    assets=["stocks"],
    initial_holdings={"stocks": 0.7},
    constraints={"max_turnover": 0.05},
    solver=GRID | {"evaluation_paths": 1000},
)


def test_cash_is_cash_whatever_the_limit_on_turnover():
    spec = changed(SLOW_SELLER, payoff={"type": "flat"})
    policy = solved(spec)
    cash = policy.summary.baselines.cash.evaluation
    assert cash.mean == pytest.approx((1 - 0.7 * 0.001) * 1.02)
    assert cash.standard_deviation == 0
    assert "constraints forbid all cash" in codes(policy)["baseline_scored_higher"]
    assert policy.summary.baselines.constant_mix.evaluation.standard_deviation > 0.05


@pytest.mark.parametrize(
    ("target", "cause", "field"),
    [
        ({"lower": 1, "upper": 1.1}, "Stop-profit sells", "probability_locked"),
        (
            {"lower": 1, "floor": 0.93, "max_probability_of_breach": 1},
            "A breach sells",
            "probability_of_breach",
        ),
    ],
)
def test_a_sale_past_the_limit_on_turnover_is_warned_of_with_its_chance(target, cause, field):
    # With two periods, only step 1 can sell, and by then no path can have sold down.
    policy = solved(changed(SLOW_SELLER, target=target, horizon__periods=2))
    message = codes(policy)["turnover_limit_passed"]
    stocks = ask(policy, step=0, wealth=1, holdings={"stocks": 0.7}).weights["stocks"]
    returns = np.exp(np.random.default_rng(0).normal((np.log(1.09) - 0.0128) / 4, 0.08, 10**5))
    wealth = stocks * returns + (1 - stocks) * 1.02**0.25
    sells = wealth < 0.93 if "floor" in target else wealth * 1.02**0.25 > 1.101
    share = float(re.search(r"on ([\d.]+)% of paths", message)[1]) / 100
    assert message.startswith(cause)
    assert share == pytest.approx(sells.mean(), abs=0.025)
    assert 0 < share <= getattr(policy.summary.evaluation, field) + 0.005


def test_without_stop_profit_the_limit_on_turnover_holds():
    spec = changed(SLOW_SELLER, stop_profit=False, payoff__above="capped")
    assert "turnover_limit_passed" not in said(spec)


def test_the_advice_to_use_auto_can_be_followed_word_for_word():
    spec = small(horizon={"periods": 12})
    assert 'Set solver.method to "auto", which' in said(spec)["baseline_scored_higher"]
    assert "baseline_scored_higher" not in said(changed(spec, solver__method="auto"))
    varying = said(changed(spec, solver__residual_deviation="state_dependent"))
    assert '"auto" and remove solver.residual_deviation' in varying["baseline_scored_higher"]


def test_a_fee_on_a_short_position_is_income_and_is_said_to_be():
    constraints = {"bounds": {"bonds": [-1, 1], "cash": [0, 2]}, "portfolios": [{"bonds": -0.5}]}
    spec = small(constraints=constraints, target={"lower": 1}, fees={"assets": {"bonds": 0.02}})
    policy = solved(spec)
    assert policy.summary.evaluation.fees_paid == pytest.approx(-0.5 * 0.02, rel=0.05)
    assert "short of bonds" in codes(policy)["fee_on_short"]
    for fees in ({"assets": {"stocks": 0.02}}, {"annual": 0.02}):
        assert "fee_on_short" not in known_at_once(changed(spec, fees=fees))


def test_values_that_miss_the_cost_of_keeping_leverage_within_its_bounds_are_warned_of():
    spec = small(
        horizon={"periods": 8, "periods_per_year": 4},
        market__expected_returns__stocks=0.2,
        target={"lower": 1.1},
        constraints={"bounds": {"stocks": [0, 3], "cash": [-2, 1]}},
        solver={"method": "auto", "paths": 500, "evaluation_paths": 20_000},
    )
    dear, free = (solved(changed(spec, transaction_costs__proportional=cost)) for cost in (0.04, 0))
    assert dear.summary.estimated_value > 1.05 * dear.summary.evaluation.objective
    assert "cost of trading back" in codes(dear)["value_unreliable"]
    assert "value_unreliable" not in codes(free)
