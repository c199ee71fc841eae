"""Values that depend on a benchmark's size, its start and its own weights."""

from statistics import NormalDist

import numpy as np
import pytest

from tests.support.specs import changed
from tests.targetrange.engine.support import METHODS, ask, small, solved


def fund(**changes):
    spec = small(
        horizon={"periods": 10, "periods_per_year": 1},
        market__expected_returns__liability=0.045,
        market__volatilities__liability=0.1,
        market__correlations__liability={"bonds": 0.7},
        benchmark={"weights": {"liability": 1}},
        target={"lower": 0},
        payoff={"type": "flat"},
        transaction_costs={},
        solver={"method": "wealth_grid", "mesh": 0.25, "paths": 500, "evaluation_paths": 4000},
    )
    return changed(spec, **changes)


def test_without_flows_only_the_funding_ratio_matters():
    policy = solved(fund())
    values = [
        ask(policy, step=5, wealth=1.1 * size, benchmark_value=size).value for size in (0.7, 1.2, 2)
    ]
    assert values == pytest.approx([values[1]] * 3, abs=0.015)
    assert ask(policy, step=5, wealth=2.07, benchmark_value=2).value < values[0] - 0.03


@pytest.mark.parametrize("start", [0.85, 1.25])
def test_a_later_state_is_worth_what_a_fund_that_starts_there_earns(start):
    flows = [{"amount": -0.03}]
    later = ask(solved(fund(cash_flows=flows)), step=5, wealth=1.0, benchmark_value=start)
    spec = fund(cash_flows=flows, horizon__periods=5, benchmark__initial_value=start)
    afresh = solved(changed(spec, solver__evaluation_paths=40_000))
    assert afresh.profile.mean_benchmark[0] == pytest.approx(start)
    assert later.value == pytest.approx(afresh.summary.evaluation.objective, abs=0.025)
    assert ask(afresh, step=0, wealth=1.0).value == pytest.approx(afresh.summary.estimated_value)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_sees_an_underfunded_start(method):
    funded, short = (
        solved(fund(solver__method=method, horizon__periods=3, benchmark__initial_value=start))
        for start in (0.8, 1.2)
    )
    assert funded.summary.evaluation.objective > short.summary.evaluation.objective + 0.3
    assert funded.summary.estimated_value > short.summary.estimated_value + 0.2


@pytest.mark.parametrize("mesh", [0.1, "continuous"])
def test_a_lead_is_defended_with_the_weights_that_the_benchmark_really_has(mesh):
    benchmark = {"weights": {"stocks": 0.5, "bonds": 0.5}, "rebalanced": False}
    policy = solved(fund(benchmark=benchmark, horizon__periods=3, solver__mesh=mesh))
    for stocks in (0.4, 0.7):
        holdings = {"stocks": stocks, "bonds": 1 - stocks}
        answer = ask(policy, step=2, wealth=1.11, benchmark_value=1.1, benchmark_holdings=holdings)
        assert answer.weights["stocks"] == pytest.approx(stocks, abs=0.11)


@pytest.mark.parametrize("stocks", [1, 0.6])
def test_a_benchmark_that_can_be_held_is_never_trailed(stocks):
    benchmark = {"weights": {"stocks": stocks}, "rebalanced": True}
    summary = solved(fund(benchmark=benchmark, solver__mesh="continuous")).summary
    assert summary.evaluation.objective == summary.baselines.constant_mix.evaluation.objective == 1
    assert summary.estimated_value == pytest.approx(1, abs=1e-4)


def test_a_floor_that_is_out_of_reach_costs_nothing_against_a_benchmark():
    spec = fund(horizon__periods=4, solver__evaluation_paths=20_000)
    free, floored = (solved(changed(spec, target__floor=floor)) for floor in (None, 0.2))
    earned = floored.summary.evaluation.objective
    assert earned == pytest.approx(free.summary.evaluation.objective, rel=0.01)
    assert floored.summary.estimated_value == pytest.approx(earned, rel=0.02)


def test_a_breached_account_is_worth_the_chance_that_its_cash_beats_the_benchmark():
    policy = solved(fund(horizon__periods=4, target__max_drawdown=0.3, fees={"annual": 0.01}))
    answer = ask(policy, step=2, wealth=1.0, peak_wealth=1.5, benchmark_value=0.9)
    log_liability = NormalDist(np.log(0.9 * 1.045**2) - 0.1**2, 0.1 * 2**0.5)
    assert answer.value == pytest.approx(log_liability.cdf(2 * np.log(1.02 * 0.99)), abs=0.01)
    assert "lower target" not in answer.warnings[-1].message


def test_a_benchmark_that_runs_out_is_valued_as_it_is_earned():
    spec = fund(cash_flows=[{"amount": -0.125}], payoff__shortfall_penalty=50, target__lower=-0.04)
    summary = solved(changed(spec, solver__evaluation_paths=40_000)).summary
    error = summary.evaluation.objective_standard_error
    assert summary.estimated_value == pytest.approx(
        summary.evaluation.objective, abs=0.02 + 3 * error
    )
