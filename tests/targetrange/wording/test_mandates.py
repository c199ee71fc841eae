"""A capped target, cash flows and losses, as the page, the terminal and a notebook tell them."""

import re
from functools import cache

import pytest

from api_schemas.errors import parse
from api_schemas.job import Job
from api_schemas.spec import JobSpec
from targetrange import solve
from targetrange.cli.views.results import print_outcome, print_result
from targetrange.engine.studies.backtest_advice import advise_on
from targetrange.reports.sweep.settings import value_text
from targetrange.wording.flows import itemised, totals
from targetrange.wording.formats import chance
from targetrange.wording.sweep import SweepWords
from tests.support.histories import history_spec
from tests.support.specs import small_spec
from tests.targetrange.cli.test_commands import row
from tests.targetrange.reports.reading import Reading
from tests.targetrange.reports.samples import with_rate_series
from tests.targetrange.samples import write_json

GRID = {"method": "wealth_grid", "paths": 500, "mesh": 0.5, "evaluation_paths": 1000}
LOSS = re.compile(r"(?:chance of|that of|with) a loss", re.IGNORECASE)


def booming(**changes):
    """Every asset and cash itself pass the top of the range in each of the last four years."""
    spec = with_rate_series(target={"lower": 1.0, "upper": 1.03}, solver=GRID) | changes
    series = spec["market"]["series"]
    for name in (*spec["assets"], "bills"):
        series[name][44:] = [0.04 + 0.001 * (at % 3) for at in range(16)]
    return spec


@pytest.fixture(scope="module")
def study(api):
    """A study of `booming`, whose payoff is capped by default, as its job and its page."""
    requests = {
        "backtests": {"first_period": 44, "stride": 4},
        "sweeps": {"vary": {"target.upper": [1.02, 1.03]}},
        "searches": {"vary": "target", "until": {"probability_below": 0.2}},
    }

    @cache
    def run(kind):
        if kind in requests:
            queued = api.post(f"/v1/{kind}", json={"spec": booming()} | requests[kind])
        else:
            route = f"/v1/policies/{api.solve(booming())}/evaluations"
            queued = api.post(route, json={"sampling": "windows"})
        job = Job.model_validate(api.ended(queued.raise_for_status().json()["id"]))
        return job, Reading(api.get(f"/v1/jobs/{job.id}/report").text)

    return run


def test_windows_that_all_beat_a_capped_range_all_reached_the_target(study, capsys):
    job, page = study("backtests")
    assert job.result.summary.policy.realised.probability_within == 0
    print_result(job.result)
    printed = capsys.readouterr().out
    for text in (page.text, printed):
        assert "came next. Windows that reached the target: 4 of 4" in text
        assert text.count("Full payoff, above the top") == 4
        assert not re.search("within|in the range |on target", text.partition("The aim")[0])
    assert page.row("Reaches the target")[1] == row(printed, "Reaches the target")[1] == "100%"
    layout = page.charts["Final wealth in each window"]["layout"]
    assert layout["shapes"][0]["y1"] == layout["yaxis"]["range"][1] > 1.1


def test_a_backtests_warnings_lead_with_reaching_a_capped_target(study):
    result = study("backtests")[0].result.model_copy(deep=True)
    policy = result.summary.policy
    assert "promise_not_kept" not in {each.code for each in advise_on(result)}
    policy.promised.probability_below, policy.realised.probability_below = 0.05, 0.75
    result.summary.cash.realised.objective = 1
    messages = {each.code: each.message for each in advise_on(result)}
    assert messages["promise_not_kept"].startswith(
        "The models promised a chance of reaching the target of 95.0%, and met it in 25.0%;"
    )
    assert "that reached the target was 100% against 25.0%" in messages["baseline_realised_more"]


@pytest.mark.parametrize("kind", ["sweeps", "searches", "evaluations"])
def test_each_study_of_a_capped_range_leads_with_reaching_it(study, kind, capsys):
    job, page = study(kind)
    print_result(result := job.result)
    if kind == "searches":
        short = result.probability
    else:
        short = (result.points[0] if kind == "sweeps" else result).evaluation.probability_below
    for text in (page.text, capsys.readouterr().out):
        assert re.search(r"(?<!worst )[\d.]+%", text)[0] == chance(1 - short)
        assert "reach" in text.partition("%")[0]
        assert not re.search("within the range|ends? (on target|in the range)", text, re.IGNORECASE)


def test_an_older_sweep_that_overshoots_leads_with_reaching_too(study):
    points = [
        each.model_copy(update={"mandate": None}) for each in study("sweeps")[0].result.points
    ]
    assert SweepWords(points).figures[0].label == "Reaches the target"


def test_a_capped_policy_leads_with_reaching_its_target_even_under_uncertainty(cli):
    policy = solve(booming())
    own, short = policy.summary.evaluation, policy.summary.uncertainty.probability_below
    assert own.probability_above > 0.3
    assert re.search("chance of .*?%", repr(policy))[0].endswith(
        f"reaching the target {chance(1 - own.probability_below)}"
    )
    cells = [chance(1 - each) for each in (short.expected, short.high, short.low)]
    page = Reading(policy.report())
    assert page.row("Reaches the target") == [*cells, chance(1 - own.probability_below)]
    assert "starts with 1. Allowing for errors in the estimated market, the chance of reach" in (
        page.text
    )

    policy_id = cli("solve", write_json("spec.json", booming()), "--id").out.strip()
    short = cli("allocate", policy_id, "--outlook", "--json").json()["outlook"]["probability_below"]
    printed = cli("allocate", policy_id, "--outlook").out
    assert f"the chance of reaching the target is {chance(1 - short)}, with" in printed


@pytest.mark.parametrize(
    ("flows", "words"),
    [
        ([{"amount": -30}, {"amount": 10, "first_step": 2}], "20 to be paid in and 120 to pay out"),
        ([{"amount": -5}, {"amount": 5}], "20 to be paid in and 20 to pay out"),
        ([{"amount": 8, "every": 2}, {"amount": -1, "last_step": 0}], "16 to be paid in and 1 to"),
        ([3, -2, 0, 4], "7 to be paid in and 2 to pay out"),
        ([{"amount": -10}], "40 to pay out"),
    ],
)
def test_deposits_and_withdrawals_are_added_up_before_they_are_netted(flows, words):
    assert totals(parse(JobSpec, small_spec(cash_flows=flows))).startswith(words)


def test_many_schedules_and_a_sweeps_lists_are_not_netted_either():
    spec = parse(JobSpec, small_spec(cash_flows=[{"amount": 2}] * 4 + [{"amount": -1}] * 3))
    assert itemised(spec) == "8 in at each of steps 0 to 3; 3 out at each of steps 0 to 3"
    assert value_text([5, 5, -4, -4, -2]) == "5 at first, 10 in and 10 out in all"


FUNDED = small_spec(
    horizon={"periods": 10, "periods_per_year": 1},
    initial_wealth=600_000,
    cash_flows=[{"amount": -45_000}, {"amount": 15_000, "first_step": 4}],
    inflation=0.025,
    target={"lower": 100_000},
    payoff={"type": "flat"},
    solver=GRID,
)


@pytest.mark.parametrize(
    ("changes", "risk"),
    [
        ({}, "running out"),
        ({"inflation": None, "fees": {"annual": 0.03}}, "running out"),
        ({"target": {"lower": 0}}, "running out"),
        (
            {"benchmark": {"weights": {"cash": 1}}, "target": {"lower": -1}},
            "trailing the benchmark",
        ),
    ],
)
def test_spending_as_planned_is_no_loss(changes, risk, capsys):
    policy = solve(FUNDED | changes)
    own = policy.summary.evaluation
    assert (own.probability_of_loss, own.probability_below) == (1, 0)
    print_outcome(policy.summary)
    printed, page = capsys.readouterr().out, Reading(policy.report())
    for text in (page.text, printed):
        assert "90,000 to be paid in and 450,000 to pay out" in text
        assert f"Following this policy, the chance of {risk} is 0%" in text
    assert not LOSS.search(page.text + printed + repr(policy))
    real = ", after inflation" * ("inflation" not in changes)
    assert page.row(f"Returns less than was paid in{real}")[0] == "100%"


@pytest.mark.parametrize(
    ("route", "request_"),
    [
        ("backtests", {"first_period": 32, "stride": 4}),
        ("sweeps", {"vary": {"target.lower": [0.3, 0.4]}}),
        ("evaluations", {"sampling": "windows"}),
    ],
)
def test_nor_is_it_one_in_a_study(api, route, request_, capsys):
    spec = history_spec(cash_flows=[-0.1] * 4, inflation=0.04, solver=GRID)
    spec |= {"target": {"lower": 0.3}, "payoff": {"type": "flat"}}
    if route == "evaluations":
        queued = api.post(f"/v1/policies/{api.solve(spec)}/{route}", json=request_)
    else:
        queued = api.post(f"/v1/{route}", json={"spec": spec} | request_)
    job = Job.model_validate(api.ended(queued.raise_for_status().json()["id"]))
    print_result(job.result)
    for text in (Reading(api.get(f"/v1/jobs/{job.id}/report").text).text, capsys.readouterr().out):
        assert re.search("running|ran out", text)
        assert not LOSS.search(text)


def test_a_loss_says_when_it_is_after_inflation_and_counts_deposits():
    spec = small_spec(
        cash_flows=[0.5] * 4, target={"lower": 2}, payoff={"type": "flat"}, solver=GRID
    )
    assert "the chance of a loss is 0%" in Reading(solve(spec).report()).text
    real = Reading(solve(spec | {"inflation": 0.05}).report())
    assert "the chance of a loss after inflation is 100%" in real.text
