"""Fees, inflation, floors and liabilities, as a reader meets them."""

import math

import pytest

from api_schemas.allocation import State
from targetrange.reports.policy.holdings_map import holdings_at
from targetrange.reports.policy.report import policy_report
from targetrange.wording.formats import chance
from tests.targetrange.reports.reading import FIELD_NAME, Reading, floors
from tests.targetrange.reports.samples import BACKTESTS


@pytest.fixture
def read(solved):
    return lambda name: Reading(policy_report(solved(name), "p"))


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("floor", ["1% a year on all wealth, and a further 0.2% on stocks", "is no guarantee"]),
        (
            "drawdown",
            ["more than 10% below its peak", "The peak is taken", "0.1 in after 2 quarters"],
        ),
        ("income", ["55,000 out every year, first at the start and last after 19 years, growing"]),
        ("liability", ["against the benchmark's 1.02", "counts as much as its top"]),
        ("rate_series", ["bills (what cash earns)", "prices (inflation)", "before inflation"]),
    ],
)
def test_each_is_told_in_its_own_terms(read, solved, name, phrases):
    page = read(name)
    assert [phrase for phrase in phrases if phrase not in page.text] == []
    assert not FIELD_NAME.findall(page.prose)
    is_real = solved(name).summary.spec.inflation is not None
    assert ("All amounts are in today's money" in page.text) == is_real
    assert ("no allowance for tax or inflation" in page.text) != is_real


def test_breaches_stand_beside_the_limit_and_every_baseline(read, solved):
    page, summary = read("floor"), solved("floor").summary
    baselines = summary.baselines
    columns = [
        each.evaluation
        for each in (summary, baselines.cppi, baselines.constant_mix, baselines.cash)
    ]
    assert page.row("Has a breach") == [chance(each.probability_of_breach) for each in columns]
    assert page.row("Fees") == [f"{each.fees_paid:.4f}" for each in columns]
    assert "Over it: the constant mix (" in page.text
    assert floors(page.charts["Wealth through time"]) == [0.95]


def test_ending_above_a_capped_range_is_a_success(read, solved):
    outcome = solved("liability").summary.evaluation
    assert outcome.probability_above > 0.1
    success = chance(1 - outcome.probability_below)
    assert f"the chance of reaching the target is {success}" in read("liability").text


def test_the_chance_of_running_out_is_told_by_year(read, solved):
    page, policy = read("income"), solved("income")
    chances = policy.profile.probability_of_ruin
    assert 0 < chances[16] < chances[20]
    assert page.row("16 years")[0] == chance(chances[16])
    assert page.row("20 years")[0] == chance(policy.summary.evaluation.probability_of_ruin)
    assert page.charts["Chance that the money has run out"]["data"][0]["y"] == chances


def test_the_map_asks_in_the_money_of_the_day(solved):
    policy, amounts = solved("income"), range(300_000, 900_000, 50_000)
    held = {name: policy.profile.mean_weights[name][9] for name in policy.summary.assets}

    def asked(prices):
        states = [State(step=10, wealth=each * prices, holdings=held) for each in amounts]
        return [each.weights for each in policy.allocate_batch(states, "")]

    shown = [each.weights for each in holdings_at(policy, 10, amounts)]
    assert shown == [pytest.approx(each) for each in asked(1.03**10)]
    assert shown != [pytest.approx(each) for each in asked(1)]


def test_the_map_shows_a_breach_from_the_peak_that_it_states(solved):
    policy = solved("drawdown")
    assert [each.breached for each in holdings_at(policy, 1, [0.89, 0.91])] == [True, False]
    # The deposit at step 2 has lifted the peak by about a tenth.
    assert [each.breached for each in holdings_at(policy, 3, [0.96, 1.02])] == [True, False]
    assert holdings_at(solved("floor"), 0, [0.94]) == [None]


def test_a_sweep_has_a_column_for_breaches_and_words_for_schedules(api, job_of):
    job = job_of("floors_and_schedules")
    page = Reading(api.get(f"/v1/jobs/{job['id']}/report").text)
    breach = page.row("Point").index("Chance of a breach")
    assert page.row("1")[1] == "0.02 from step 1 every 2"
    outcome = job["result"]["points"][1]["evaluation"]
    assert page.row("1")[breach] == chance(outcome["probability_of_breach"])
    assert page.row("2")[breach] == "\N{EN DASH}"


@pytest.mark.long
def test_a_backtest_follows_the_real_rates_and_counts_breaches(api, job_of):
    job, spec = job_of("floor_in_real_terms"), BACKTESTS["floor_in_real_terms"]["spec"]
    windows, series = job["result"]["windows"], spec["market"]["series"]
    for window in windows:
        rows = range(window["start_period"], window["start_period"] + 4)
        real = math.prod((1 + series["bills"][at]) / (1 + series["prices"][at]) for at in rows)
        assert window["run"]["cash"]["realised"]["wealth"] == pytest.approx(0.99 * real)
        for name in ("policy", "cppi", "constant_mix"):
            end = window["run"][name]["realised"]
            assert end["breached"] == (end["lowest_wealth"] < 0.95)
    page = Reading(api.get(f"/v1/jobs/{job['id']}/report").text)
    times = sum(window["run"]["policy"]["realised"]["breached"] for window in windows)
    assert f"Windows with a breach: {times} of {len(windows)}, where" in page.text
    assert "Windows that reached the target" in page.text
    assert "CPPI, realised" in page.row("Over all windows")
