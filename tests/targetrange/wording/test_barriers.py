"""How floors and drawdown limits are told with a benchmark, inflation or an earlier peak."""

import pytest

from api_schemas.job import Job
from targetrange import search, solve
from targetrange.cli.views.results import print_outcome, print_result
from targetrange.reports.sweep.report import sweep_report
from targetrange.wording.formats import chance
from tests.support.histories import history_spec
from tests.support.specs import small_spec
from tests.targetrange.reports.reading import Reading, floors

GRID = {"method": "wealth_grid", "paths": 200, "mesh": 0.5, "evaluation_paths": 500}
DRAWDOWN = {"max_drawdown": 0.1, "max_probability_of_breach": 0.1}
CASH_PLUS = {
    "benchmark": {"weights": {"cash": 1}},
    "target": {"lower": 0.03, "floor": 0.9} | DRAWDOWN,
    "payoff": {"type": "flat"},
    "solver": GRID,
}
RUNNING = history_spec(
    target={"lower": 0.9} | DRAWDOWN,
    initial_peak=1.04,
    inflation=0.03,
    cash_flows=[-0.05, 0, 0, 0],
    payoff={"type": "flat"},
    solver=GRID,
)
PEAK = "3.8% below its peak of 1.04, and that fall counts"
NOMINAL = "Drawdowns are in the money of the day"


def test_a_policy_tells_its_earlier_peak_and_the_money_of_its_drawdowns(capsys):
    policy = solve(RUNNING)
    print_outcome(policy.summary)
    page = Reading(policy.report())
    for text in (page.text, capsys.readouterr().out):
        assert PEAK in text
        assert NOMINAL in text
    limit = page.charts["Wealth through time, in today's money"]["data"][-2]["y"]
    assert limit[:2] == pytest.approx([0.9 * 1.04, 0.9 * 1.04 * 0.95 / 1.03**0.25])
    breach = chance(policy.summary.uncertainty.probability_of_breach.expected)
    assert f"Chance of a breach {breach} From" in page.text.partition("Plan on these")[0]


@pytest.mark.parametrize("route", ["backtests", "evaluations"])
def test_so_do_a_backtest_and_a_stress_test(api, route, capsys):
    if route == "backtests":
        queued = api.post("/v1/backtests", json={"spec": RUNNING, "first_period": 36})
    else:
        path = f"/v1/policies/{api.solve(RUNNING)}/evaluations"
        queued = api.post(path, json={"sampling": "windows"})
    job = Job.model_validate(api.ended(queued.raise_for_status().json()["id"]))
    print_result(job.result)
    page = Reading(api.get(f"/v1/jobs/{job.id}/report").text).text
    for text in (page, capsys.readouterr().out):
        assert "A breach is when wealth falls more than 10% below its peak" in text
        assert NOMINAL in text
    assert PEAK in page
    assert (
        "drawdown"
        in page.partition("tell the same story")[0].partition("inflation takes")[2].lower()
    )


def test_a_floor_is_not_drawn_against_a_benchmark():
    charts = Reading(solve(small_spec(**CASH_PLUS)).report()).charts
    shaded = [chart for chart in charts.values() if "shapes" in chart["layout"]]
    assert len(shaded) == 5
    assert not any(map(floors, shaded))


def test_a_sweeps_frontier_leaves_out_a_baseline_that_breaks_the_limit(api):
    request = {"spec": small_spec(**CASH_PLUS), "vary": {"target.lower": [0.03, 0.04]}}
    job = Job.model_validate(api.ended(api.post("/v1/sweeps", json=request).json()["id"]))
    for point, breach in zip(job.result.points, (0.05, 0.25), strict=True):
        point.baselines.constant_mix.evaluation.probability_of_breach = breach
    page = sweep_report(job, job.result)
    assert "Constant mix for point 0" in page
    assert "Constant mix for point 1" not in page
    assert "break their point's limit on risk are left out" in Reading(page).text


def test_a_search_for_the_lead_over_a_benchmark_leaves_the_floor_alone(capsys):
    found = search(small_spec(**CASH_PLUS), vary="target", until={"probability_below": 0.3})
    target = found.result.spec.target
    assert found.result.factor != 1
    assert (target.lower, target.floor) == pytest.approx((0.03 * found.result.factor, 0.9))
    print_result(found.result)
    assert capsys.readouterr().out.startswith("Aiming to beat the benchmark by")


def test_a_search_for_initial_wealth_keeps_the_fall_from_the_peak():
    spec = small_spec(
        target={"lower": 2} | DRAWDOWN, initial_peak=1.04, payoff={"type": "flat"}, solver=GRID
    )
    found = search(spec, vary="initial_wealth", until={"probability_below": 0.1}).result
    assert found.outcome == "found"
    assert found.spec.initial_peak == pytest.approx(1.04 * found.spec.initial_wealth)


def test_the_terminal_says_how_a_limit_on_turnover_treats_the_baselines(capsys):
    spec = small_spec(constraints={"max_turnover": 0.05}, initial_holdings={"stocks": 0.9})
    print_outcome(solve(spec | {"solver": GRID}).summary)
    assert "A mix starts from today's holdings" in capsys.readouterr().out
