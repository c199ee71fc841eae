"""Stress tests, against sums done by hand and the withdrawal rates of the literature."""

import csv
from pathlib import Path

import numpy as np
import pytest

from api_schemas.errors import InvalidRequestError, parse
from api_schemas.stress import EvaluationRequest
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.studies.stress import stress_test
from tests.support.specs import changed, shared_path
from tests.targetrange.engine.support import ask, predictable, small, solved

RETURNS = np.random.default_rng(0).normal(0.02, 0.08, 60).round(4)
DATES = [f"{2000 + at // 4}-{3 * (at % 4) + 3:02}" for at in range(60)]
HISTORY = {
    "model": "history",
    "kind": "returns",
    "series": {"stocks": RETURNS.tolist()},
    "dates": DATES,
}


def stressed(policy, **request):
    result, notices = stress_test(policy, "p", parse(EvaluationRequest, request), threads=1)
    return result, {notice.code for notice in notices}


@pytest.fixture(scope="module")
def holder():
    """Buys stocks and holds them for a year."""
    return solved(
        small(
            assets=["stocks"],
            market=HISTORY | {"means": "shrunk"},
            target={"lower": 1.0},
            constraints={"portfolios": [{"stocks": 1}]},
            transaction_costs={},
            solver={"paths": 200, "uncertainty_worlds": 0},
        )
    )


@pytest.fixture(scope="module")
def timer():
    return solved(predictable())


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"fees": {"annual": 0.01}, "inflation": 0.02, "target__floor": 0.85},
        {"benchmark": {"weights": {"stocks": 0.5}, "rebalanced": False}, "target": {"lower": 0}},
    ],
)
def test_with_nothing_changed_it_repeats_the_policys_figures(changes):
    policy = solved(small(solver__method="wealth_grid", **changes))
    result, _ = stressed(policy)
    assert result.evaluation == policy.summary.evaluation
    assert result.baselines == policy.summary.baselines


def test_windows_are_the_real_years_and_the_worst_is_dated(holder):
    result, codes = stressed(holder, sampling="windows")
    years = np.array([np.prod(1 + RETURNS[at : at + 4]) for at in range(57)])
    worst, at = result.worst_windows[0], years.argmin()
    assert (result.evaluation.paths, result.independent_windows) == (57, 15)
    assert result.evaluation.mean == pytest.approx(years.mean())
    assert result.evaluation.standard_errors["mean"] == pytest.approx(years.std(ddof=1) / 15**0.5)
    assert worst.wealth == pytest.approx(years.min())
    assert (worst.first_date[:7], worst.last_date[:7]) == (DATES[at], DATES[at + 3])
    assert codes == {"few_windows", "tested_on_own_history"}


def test_no_window_spans_what_was_excluded(holder):
    result, _ = stressed(holder, sampling="windows", market=HISTORY | {"exclude": ["2008-12"]})
    assert result.evaluation.paths == 57 - 4


def test_blocks_keep_runs_together(holder):
    runs = HISTORY | {"series": {"stocks": ([0.05] * 10 + [-0.05] * 10) * 3}}
    logs = np.log1p(runs["series"]["stocks"])
    circular = np.exp(sum(np.roll(logs, by) for by in range(4)))
    whole, single = (
        stressed(holder, sampling="blocks", market=runs, block_length=length)[0].evaluation
        for length in (4, 1)
    )
    assert whole.standard_deviation == pytest.approx(circular.std(), rel=0.02)
    assert single.standard_deviation == pytest.approx(0.1, rel=0.03)


def test_other_costs_and_fees_are_paid(holder):
    plain, _ = stressed(holder)
    dear, _ = stressed(holder, fees={"annual": 0.02}, transaction_costs={"proportional": 0.01})
    assert dear.evaluation.mean == pytest.approx(plain.evaluation.mean * 0.98 * 0.99)


def test_a_lock_that_cash_fails_to_honour_does_not_count():
    policy = solved(small(target__upper=1.04))
    result, codes = stressed(policy, risk_free_rate=-0.2)
    assert result.baselines.cash.evaluation.mean == pytest.approx(0.8)
    assert result.evaluation.probability_locked < policy.summary.evaluation.probability_locked / 2
    assert "lock_not_secure" in codes


def test_a_window_is_what_allocations_would_have_done(timer):
    random = np.random.default_rng(1)
    rows = random.normal([0.01, 0, 0], [0.02, 0.03, 0.6], (14, 3))
    names = ["bonds", "stocks", "signal"]
    market = {"model": "history", "kind": "log_returns", "kinds": {"signal": "levels"}}
    market["series"] = dict(zip(names, rows.T.tolist(), strict=True))
    free = {"proportional": 0.0}
    result, _ = stressed(timer, market=market, sampling="windows", transaction_costs=free)
    window, wealth, held = result.worst_windows[0], 1.0, {}
    for step in range(4):
        last, now = rows[window.start_period + step - 1 :][:2]
        known = dict(zip(names, last.tolist(), strict=True))
        weights = ask(timer, step=step, wealth=wealth, holdings=held, predictors=known).weights
        grown = {name: weights[name] * np.exp(now[at]) for at, name in enumerate(names[:2])}
        growth = sum(grown.values()) + weights["cash"] * 1.02**0.25
        wealth, held = wealth * growth, {name: each / growth for name, each in grown.items()}
    assert window.wealth == pytest.approx(wealth)


@pytest.mark.parametrize("method", ["two_stage", "classical", "wealth_grid"])
def test_policies_of_format_1_can_be_tested(method):
    path = Path(__file__).parents[1] / f"policy/samples/format1-{method}.zip"
    policy = SolvedPolicy.from_bytes(path.read_bytes())
    assert stressed(policy)[0].evaluation.mean == pytest.approx(policy.summary.evaluation.mean)


def test_what_cannot_be_run_is_refused(holder, timer):
    for policy, pointer, request in [
        (timer, "/sampling", {"sampling": "windows"}),
        (timer, "/market", {"market": small()["market"]}),
        (timer, "/market", {"market": HISTORY}),
        (holder, "/block_length", {"block_length": 3}),
        (holder, "/block_length", {"sampling": "blocks", "block_length": 61}),
        (holder, "/paths", {"sampling": "windows", "paths": 1000}),
        (holder, "/risk_free_rate", {"risk_free_rate": "bills"}),
    ]:
        with pytest.raises(InvalidRequestError) as caught:
            stressed(policy, **request)
        assert [error.pointer for error in caught.value.errors] == [pointer]


@pytest.mark.parametrize(("stocks", "last"), [(1, 93), (0.75, 95), (0.5, 93), (0.25, 68), (0, 20)])
def test_four_percent_withdrawals_on_the_windows_of_1926_to_1995(stocks, last):
    with shared_path("data", "long", "us_monthly_1926_2022.csv").open() as file:
        rows = list(csv.DictReader(file))
    names = ["stocks", "corp_bonds", "inflation"]
    market = {"model": "history", "kind": "returns", "end": "1995-12"}
    market["dates"] = [row["month"] for row in rows]
    market["series"] = {name: [float(row[name]) for row in rows] for name in names}
    spec = changed(
        small(assets=names[:2], market=market, inflation="inflation", transaction_costs={}),
        horizon={"periods": 30, "periods_per_year": 1},
        target={"lower": 0},
        cash_flows=[{"amount": -0.04}],
        constraints={"portfolios": [{"stocks": stocks, "corp_bonds": 1 - stocks}]},
        solver={"paths": 100, "evaluation_paths": 100, "uncertainty_worlds": 0},
    )
    figures = stressed(solved(spec), sampling="windows")[0].evaluation
    assert figures.paths == 41
    assert round(100 * (1 - figures.probability_of_ruin)) == last


BILLS = np.linspace(0, 0.03, 60).round(4)


def with_bills(**series):
    return HISTORY | {"series": HISTORY["series"] | {"bills": BILLS.tolist()} | series}


@pytest.mark.parametrize("sampling", ["windows", "blocks", "rows"])
def test_cash_earns_each_paths_own_bills_though_the_policy_took_it_for_sure(sampling):
    policy = solved(small(assets=["stocks"], target={"lower": 1.01}, payoff={"type": "flat"}))
    assert policy.summary.baselines.constant_mix.weights["cash"] == 1
    result, _ = stressed(policy, market=with_bills(), risk_free_rate="bills", sampling=sampling)
    runs = np.prod([np.roll(1 + BILLS, -by) for by in range(4)], axis=0)
    drawn = np.random.default_rng(0).choice(1 + BILLS, (4, 50_000)).prod(axis=0)
    ends = {"windows": runs[:57], "blocks": runs, "rows": drawn}[sampling]
    for baseline in result.baselines.by_name().values():
        figures = baseline.evaluation
        assert figures.mean == pytest.approx(ends.mean(), abs=0.002)
        assert figures.standard_deviation == pytest.approx(ends.std(), rel=0.05)
        assert figures.probability_below == pytest.approx((ends < 1.01).mean(), abs=0.015)


@pytest.mark.parametrize("solved_with_bills", [False, True])
def test_a_drifting_benchmark_is_read_alike_whichever_series_stands_for_cash(solved_with_bills):
    owed = np.random.default_rng(1).normal(0.01, 0.1, 60) + RETURNS / 2
    rates = [0.02, "bills"][:: -1 if solved_with_bills else 1]
    spec = small(
        assets=["stocks"],
        market=with_bills(bills=[1.02**0.25 - 1] * 60, owed=owed.tolist()),
        risk_free_rate=rates[0],
        benchmark={"weights": {"stocks": 0.5, "owed": 0.5}, "rebalanced": False},
        target={"lower": 0},
        solver={"method": "wealth_grid", "paths": 500, "uncertainty_worlds": 0},
    )
    policy = solved(changed(spec, solver__evaluation_paths=500))
    own, other = (stressed(policy, risk_free_rate=rate)[0].evaluation for rate in rates)
    assert (other.mean, other.turnover) == pytest.approx((own.mean, own.turnover))
