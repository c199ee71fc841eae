"""What a report says is what the policy does, and it is said in the reader's terms."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from api_schemas.allocation import State
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.reports.plain_words import in_plain_words, setting_name
from targetrange.reports.policy.report import policy_report
from targetrange.reports.sweep.settings import value_text
from targetrange.wording.formats import Clock, amount, chance, holdings, remainder
from tests.support.specs import changed
from tests.targetrange.engine.mandates import (
    PENSION,
    PROTECTED,
    RETIREE,
    SAVER,
    SLOW,
    random_mandate,
)
from tests.targetrange.engine.support import solved
from tests.targetrange.reports.reading import FIELD_NAME, Reading

SPECS = {
    "saver": SAVER,
    "retiree": RETIREE,
    "greedy": changed(RETIREE, payoff={}),
    "protected": PROTECTED,
    "pension": PENSION,
    **{f"random {seed}": random_mandate(seed) for seed in range(9)},
}
NUMBER = r"(-?[\d,]+(?:\.\d+)?)"
any_mandate = pytest.mark.parametrize("name", SPECS)


@cache
def opened(name):
    policy = solved(SPECS[name])
    return policy, Reading(policy_report(policy, "p"))


def value(text):
    return float(text.replace(",", ""))


def asked(policy, step, level):
    """The weights and their risk, in the state that the report says it assumes."""
    profile, spec = policy.profile, policy.summary.spec
    benchmark = profile.mean_benchmark[step] if spec.benchmark else None
    held = {name: profile.mean_weights[name][step - 1] for name in spec.assets} if step else None
    state = State(
        step=step, wealth=level + (benchmark or 0), holdings=held, benchmark_value=benchmark
    )
    weights, tracked = (
        policy.allocate(state, "p").weights,
        spec.benchmark.weights if benchmark else {},
    )
    bonds, stocks, owed = (
        volatility * (weights.get(name, 0) - tracked.get(name, 0))
        for name, volatility in {"bonds": 0.04, "stocks": 0.16, "owed": 0.11}.items()
    )
    return weights, 100 * np.sqrt(bonds**2 + stocks**2 + 0.2 * bonds * stocks + owed**2)


def step_of(policy, moment):
    clock = Clock(policy.summary.spec.horizon)
    return next(n for n in range(policy.mandate.steps) if clock.moment(n).lower() == moment.lower())


@any_mandate
def test_the_first_move_is_the_first_allocation(name):
    policy, page = opened(name)
    weights, _ = asked(
        policy, 0, 0 if policy.mandate.has_benchmark else SPECS[name]["initial_wealth"]
    )
    words = "cash" if weights["cash"] == 1 and "Hold cash" in page.text else holdings(weights)
    assert f"First move Hold {words}" in page.text


@any_mandate
def test_what_is_said_of_being_behind_is_what_accounts_are_told(name):
    policy, page = opened(name)
    said = re.search(
        rf"When behind (.*?)\. (After \d+ \w+), .*? about {NUMBER} to {NUMBER}\.", page.text
    )
    if said is None:
        assert all(
            policy.profile.fan["0.01"][n] == policy.profile.fan["0.5"][n]
            for n in range(policy.mandate.steps)
        )
        return
    step, low, median = step_of(policy, said[2]), value(said[3]), value(said[4])
    fan, rounding = policy.profile.fan, 1e-4 * policy.mandate.unit
    assert median == pytest.approx(fan["0.5"][step], abs=rounding)
    assert low <= fan["0.05"][step] + rounding or policy.summary.evaluation.probability_of_ruin
    risks = [asked(policy, step, level)[1] for level in np.linspace(low + rounding, median, 100)]
    typical = asked(policy, step, fan["0.5"][step])[1]
    quoted = re.search(
        rf"(?:runs from {NUMBER}% to|Throughout, its [a-z ]+ is) {NUMBER}%", page.text
    )
    assert max(risks) <= value(quoted[2]) + 0.06
    assert (said[1] == "It takes more risk") == (value(quoted[2]) > 1.15 * typical + 0.06)

    stretch = (
        rf"(?:at {NUMBER}|from {NUMBER} to {NUMBER}), where it holds (.*?) \([a-z ]+ {NUMBER}%"
    )
    for later, at, start, end, held, risk in re.findall(
        rf"(?:(after \d+ \w+), )?{stretch}", page.text
    ):
        when, middle = (
            step_of(policy, later) if later else step,
            value(at or start) / 2 + value(at or end) / 2,
        )
        weights, measured = asked(policy, when, middle)
        assert (holdings(weights), measured) == (held, pytest.approx(value(risk), abs=0.06))


@any_mandate
def test_the_midway_table_is_what_accounts_are_told(name):
    policy, page = opened(name)
    step = policy.mandate.steps // 2
    for label, quantile in {
        "The median is": "0.5",
        "1 in 10 is": "0.1",
        "1 in 4 is at or above": "0.75",
    }.items():
        for _, held, risk in (row for row in page.rows if row[0].startswith(label) and row[2]):
            weights, measured = asked(policy, step, policy.profile.fan[quantile][step])
            assert held in (holdings(weights), "Cash, locked in" * (weights["cash"] == 1))
            assert value(risk[:-1]) == pytest.approx(measured, abs=0.06)


@any_mandate
def test_no_field_is_named_no_figure_runs_on_and_chances_add_up(name):
    _, page = opened(name)
    assert not FIELD_NAME.findall(page.prose)
    assert not re.findall(r"\d,\d{3}\.\d{3}", page.prose)
    ends = [row[1:] for row in page.rows if re.match("Ends (on|short|above)", row[0])]
    for column in zip(*ends, strict=True):
        if not any(cell[0] in "<>" for cell in column):
            assert sum(value(cell[:-1]) for cell in column) == pytest.approx(100)


@pytest.mark.parametrize(
    ("name", "title", "event", "field"),
    [
        ("retiree", "Making the money last for 20", "running out", "probability_of_ruin"),
        ("greedy", "Growing wealth", "running out", "probability_of_ruin"),
        ("pension", "beat the benchmark", "trailing the benchmark", "probability_below"),
        ("protected", "at least 90", "a loss", "probability_of_loss"),
    ],
)
def test_a_report_leads_with_the_risk_that_matters(name, title, event, field):
    policy, page = opened(name)
    share = chance(getattr(policy.summary.evaluation, field))
    assert title in page.text
    assert f"Following this policy, the chance of {event} is {share}" in page.text
    assert re.findall(r"Chance of (a loss|running out|trailing the benchmark) ", page.text) == [
        event
    ]
    assert "at least 0 in" not in page.text


def test_a_limit_on_turnover_hides_nothing_of_where_the_policy_is_heading():
    policy = solved(SLOW)
    text = Reading(policy_report(policy, "p")).text
    heading = r"where it trades toward (?:about )?(.*?) \("
    assert "Hold 90% stocks and 10% cash, then" in text
    assert "still outside the constraints" in text
    assert "Any weights; turnover of at most 10% each month" in text
    said = re.search(
        rf"(After \d+ months), the paths.*? {NUMBER}, {heading}",
        text,
    )
    state = {"step": step_of(policy, said[1]), "wealth": value(said[2]) - 0.001, "holdings": {}}
    for _ in range(30):
        state["holdings"] = policy.allocate(State(**state), "p").weights
    assert said[3] == holdings(state["holdings"])


def test_lowest_wealth_and_drawdown_are_shown_or_said_to_be_missing():
    policy, page = opened("protected")
    outcome = policy.summary.evaluation
    assert page.row("Lowest wealth, 1 path in 100")[0] == f"{outcome.lowest_wealth['0.01']:.2f}"
    assert page.row("Drawdown, 1 path in 20")[0] == f"{outcome.drawdown['0.95']:.1%}"
    assert f"On {chance(outcome.probability_ever_below)} of paths, wealth is below 90" in page.text
    sample = Path(__file__).parents[1] / "engine/policy/samples/format1-wealth_grid.zip"
    old = Reading(policy_report(SolvedPolicy.from_bytes(sample.read_bytes()), "p"))
    assert "Lowest wealth and drawdown were not measured" in old.text


def test_an_older_relative_policy_still_leads_with_its_benchmark():
    policy, _ = opened("pension")
    summary = policy.summary.model_copy(deep=True)
    summary.evaluation.probability_of_trailing = None
    text = Reading(policy_report(replace(policy, summary=summary), "p")).text
    assert f"ending short is {chance(summary.evaluation.probability_below)}" in text


def test_the_histogram_draws_no_tail_as_a_spike_and_no_ruin_as_success():
    policy, page = opened("retiree")
    ruin, shares = policy.summary.evaluation.probability_of_ruin, policy.profile.shares
    bars, ruined, mix, *_ = page.charts["Share of paths that end at each amount"]["data"]
    assert ruined["y"] == [ruin]
    assert sum(bars["y"]) == pytest.approx(1 - ruin, abs=0.01)
    assert shares["constant_mix"][-1] > 0.1 > max(mix["y"])
    assert re.search(r"off the axis: .*for the constant mix, \d\d\.\d% above", page.text)
    curve = page.charts["Chance of ending below each amount"]["data"][-1]
    assert curve["y"][curve["x"].index(0)] == ruin


def test_chances_and_weights_add_up_as_shown():
    for paths in range(20, 19_980, 10):
        shown = [chance(share / 20_000) for share in (paths, 20_000 - paths)]
        assert sum(float(each[:-1]) for each in shown) == pytest.approx(100)
    assert remainder(1 / 3, 1 / 3, 1 / 3) == "33.4%"
    for weights in np.random.default_rng(0).dirichlet(np.full(50, 0.1), 50):
        words = holdings({f"fund {chr(65 + at)}": share for at, share in enumerate(weights)})
        assert sum(map(int, re.findall(r"(\d+)%", words))) == 100


def test_amounts_and_settings_are_written_for_people():
    assert [amount(x) for x in (1_756_108.12653, 1234.5, 500, 1.05)] == [
        "1,756,108",
        "1,234.50",
        "500",
        "1.05",
    ]
    assert value_text([-40_000] * 30) == "-40,000 each step"
    assert value_text([100, 200, 300, 400, 500.123]) == "100 at first, 1,500.12 in all"
    assert setting_name("market.expected_returns.BRK.B") == "the expected returns (BRK.B)"
    assert setting_name("constraints.bounds.us") == "the limits on weights (us)"
    assert setting_name("cash_flows.3") == "the cash flows (3)"
    assert (
        in_plain_words("Raise target.upper for 'cash_flows'.")
        == "Raise the upper target for 'cash_flows'."
    )
