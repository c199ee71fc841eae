"""No allocation misleads: known traps, and what must hold of any mandate."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from api_schemas.allocation import State
from api_schemas.errors import InvalidRequestError
from targetrange.engine.policy.solved import SolvedPolicy
from tests.support.specs import changed, shared_spec
from tests.targetrange.engine.mandates import (
    PENSION,
    RETIREE,
    SAVER,
    SLOW,
    random_mandate,
    visited_states,
)
from tests.targetrange.engine.support import METHODS, ask, solved

HALF_IN_BONDS = {"bonds": 0.5}
any_mandate = pytest.mark.parametrize("seed", range(12))


@cache
def random_policy(seed):
    return solved(random_mandate(seed))


@pytest.fixture(scope="module")
def saver():
    return solved(SAVER)


@pytest.fixture(scope="module")
def retiree():
    return solved(RETIREE)


def warned(answer):
    return {notice.code: notice.message for notice in answer.warnings}


def left_in_cash(wealth, step):
    """What the saver ends with, month by month."""
    for _ in range(step, 24):
        wealth = (wealth + 500) * 1.02 ** (1 / 12)
    return wealth


@pytest.mark.parametrize("locked", [False, True])
@pytest.mark.parametrize("wealth", [100, 500_000, 10_000_000])
def test_wealth_in_the_wrong_unit_is_warned_of_even_where_it_locks(saver, wealth, locked):
    answer = ask(saver, step=3, wealth=wealth, holdings=HALF_IN_BONDS, locked=locked)
    assert f"wealth is {wealth:,}" in warned(answer)["state_out_of_range"]
    assert answer.locked == (locked or wealth > 100)


def test_a_lock_that_a_good_market_brought_is_no_cause_for_alarm(saver):
    answer = ask(saver, step=3, wealth=125_000, holdings=HALF_IN_BONDS)
    assert (answer.locked, answer.warnings, answer.value) == (True, [], pytest.approx(10_000))


@pytest.mark.parametrize("wealth", [1_000, 100_000, 100_000_000])
def test_the_wrong_unit_is_noticed_where_it_would_ruin_gamble_or_shelter(retiree, wealth):
    assert "state_out_of_range" in warned(ask(retiree, step=1, wealth=wealth))


@pytest.mark.parametrize("factor", [0.01, 100])
@pytest.mark.parametrize("held", [{"owed": 1}, {"cash": 1}])
def test_a_benchmark_in_the_wrong_unit_is_warned_of(held, factor):
    policy = solved(PENSION | {"benchmark": {"weights": held}})
    state = {"step": 2, "holdings": {}, "wealth": 1000}
    assert not ask(policy, benchmark_value=970, **state).warnings
    answer = ask(policy, benchmark_value=970 * factor, **state)
    assert "the benchmark is" in warned(answer)["state_out_of_range"]


@pytest.mark.parametrize("method", METHODS)
def test_a_policy_of_the_first_format_warns_of_high_wealth_too(method):
    sample = Path(__file__).with_name("samples") / f"format1-{method}.zip"
    policy = SolvedPolicy.from_bytes(sample.read_bytes())
    assert "state_out_of_range" in warned(ask(policy, step=0, wealth=100))
    assert policy.summary.evaluation.drawdown is None


@pytest.mark.parametrize(("wealth", "slope"), [(100_000, 2), (118_000, 1)])
def test_a_lock_that_is_not_secure_is_worth_what_its_cash_will_score(saver, wealth, slope):
    answer = ask(saver, step=12, wealth=wealth, holdings=HALF_IN_BONDS, locked=True)
    end = left_in_cash(wealth * (1 - 0.001 * 0.5), 12)
    assert answer.value == pytest.approx(slope * (end - 120_000))
    assert f"end at {end:,.0f}" in warned(answer)["lock_not_secure"]
    assert (answer.weights["cash"], answer.locked, answer.surplus) == (1, True, 0)


def test_a_lock_whose_cash_will_run_out_says_so():
    policy = solved(
        changed(RETIREE, target={"lower": 1e5, "upper": 3e5}, payoff__shortfall_penalty=2)
    )
    answer = ask(policy, step=5, wealth=600_000, locked=True)
    assert "will run out" in warned(answer)["lock_not_secure"]
    assert answer.value == pytest.approx(-2 * 1e5 / policy.mandate.unit)


def test_an_empty_account_that_cannot_have_been_ruined_invests_its_deposit(saver):
    empty, penny = (ask(saver, step=3, wealth=wealth, holdings={}) for wealth in (0, 0.01))
    assert list(warned(empty)) == ["state_out_of_range"]
    assert empty.weights == penny.weights
    assert sum(empty.trades.values()) + empty.cost == pytest.approx(500)


def test_ruin_is_for_good_and_the_answer_says_what_becomes_of_a_deposit(saver):
    drawn_on = solved(changed(SAVER, cash_flows=[0, -90_000, *[500] * 22]))
    first_format = replace(
        saver, summary=saver.summary.model_copy(update={"versions": {"format": "1"}})
    )
    for policy in (drawn_on, first_format):
        answer = ask(policy, step=3, wealth=0, holdings={})
        assert answer.weights["cash"] == 1
        assert "500 is paid in all the same, it stays in cash" in warned(answer)["ruined"]


def test_ruin_tells_what_cannot_be_paid(retiree):
    message = warned(ask(retiree, step=10, wealth=50_000))["ruined"]
    assert f"{62_000 * 1.025**10 - 50_000:,.0f} cannot be paid" in message


def test_ruin_against_a_benchmark_is_short_by_what_that_will_end_at():
    policy, owed = solved(PENSION), 700
    answer = ask(policy, step=7, wealth=0, holdings={}, benchmark_value=owed)
    for _ in range(3):
        owed = (owed - 40) * 1.04
    assert answer.value == pytest.approx(-2 * owed / 960)


def test_a_limit_on_turnover_needs_holdings_and_owns_up_to_a_bound_still_broken():
    policy = solved(SLOW)
    with pytest.raises(InvalidRequestError, match="limits turnover"):
        ask(policy, step=1, wealth=1)
    far, near = (ask(policy, step=1, wealth=1, holdings={"stocks": w}) for w in (1, 0.85))
    assert "stocks at 90% (at most 80%)" in warned(far)["outside_constraints"]
    assert not near.warnings


def test_a_batch_names_every_bad_state_up_to_a_hundred(saver):
    good, too_late = {"step": 0, "wealth": 1e5}, {"step": 24, "wealth": 1e5}
    with pytest.raises(InvalidRequestError) as few:
        saver.allocate_batch([too_late, good, {"step": 0}, State(step=1, wealth=1e5), 7], "p")
    pointers = ["/states/0/step", "/states/2/wealth", "/states/3/holdings", "/states/4"]
    assert [error.pointer for error in few.value.errors] == pointers
    with pytest.raises(InvalidRequestError, match="only 100 are named") as many:
        saver.allocate_batch([too_late] * 101, "p")
    assert len(many.value.errors) == 100


@any_mandate
def test_states_that_really_come_about_raise_no_alarm(seed):
    policy = random_policy(seed)
    answers = policy.allocate_batch(visited_states(policy, 150), "p")
    assert {code for answer in answers for code in warned(answer)} <= {"ruined"}


@any_mandate
def test_trades_add_up(seed):
    policy, spec = random_policy(seed), random_mandate(seed)
    states = list(visited_states(policy, 30))
    for state, answer in zip(states, policy.allocate_batch(states, "p"), strict=True):
        funded = max(state.wealth + spec["cash_flows"][state.step], 0)
        positions = {
            name: state.wealth * state.holdings[name] + answer.trades[name]
            for name in answer.trades
        }
        positions["cash"] = funded - answer.cost - sum(positions.values())
        wanted = {name: share * (funded - answer.cost) for name, share in answer.weights.items()}
        assert positions == pytest.approx(wanted, abs=1e-9 * spec["initial_wealth"])
        if funded:
            traded = sum(map(abs, answer.trades.values()))
            rate = spec["transaction_costs"]["proportional"]
            assert answer.cost == pytest.approx(rate * traded, abs=2 * rate**2 * funded + 1e-12)


@any_mandate
def test_restating_every_amount_restates_every_answer(seed):
    policy, spec, factor = random_policy(seed), random_mandate(seed), 1024
    restated = solved(
        spec
        | {
            "initial_wealth": factor * spec["initial_wealth"],
            "cash_flows": [factor * flow for flow in spec["cash_flows"]],
            "target": {edge: factor * amount for edge, amount in spec["target"].items()},
        }
    )
    one, other = policy.summary, restated.summary
    assert [w.code for w in one.warnings] == [w.code for w in other.warnings]
    assert one.evaluation.drawdown == other.evaluation.drawdown
    lowest = {at: factor * amount for at, amount in one.evaluation.lowest_wealth.items()}
    assert other.evaluation.lowest_wealth == pytest.approx(lowest)
    for state, off in zip(visited_states(policy, 6), [1, 1, 30, 0.03] * 100, strict=False):
        state = state.model_copy(update={"wealth": off * state.wealth})
        rival = state.benchmark_value and factor * state.benchmark_value
        larger = state.model_copy(
            update={"wealth": factor * state.wealth, "benchmark_value": rival}
        )
        small, large = policy.allocate(state, "p"), restated.allocate(larger, "p")
        assert (small.weights, list(warned(small))) == (large.weights, list(warned(large)))
        assert large.trades == pytest.approx({n: factor * t for n, t in small.trades.items()})
        assert large.value == pytest.approx(
            small.value * (factor if policy.mandate.payoff.slope else 1)
        )


@pytest.mark.parametrize("locked", [False, True])
@pytest.mark.parametrize("seed", range(0, 24, 3))
def test_more_wealth_never_lowers_the_value_under_stop_profit(seed, locked):
    policy, spec = random_policy(seed), random_mandate(seed)
    best = policy.mandate.payoff.at_upper * policy.mandate.payoff_unit
    wealths = np.linspace(0, 2 * spec["target"]["upper"] + spec["initial_wealth"], 400).tolist()
    for step in range(policy.mandate.steps):
        states = [State(step=step, wealth=w, holdings={}, locked=locked) for w in wealths]
        values = [answer.value for answer in policy.allocate_batch(states, "p")]
        assert (np.maximum.accumulate(values) - values).max() <= 1e-5 * best
        assert max(values) == pytest.approx(best, rel=1e-5)


@pytest.mark.long
def test_the_savings_plan_in_full():
    policy = solved(shared_spec("savings"))
    for wealth in (500_000, 10_000_000):
        assert list(warned(ask(policy, step=3, wealth=wealth, holdings=HALF_IN_BONDS))) == [
            "state_out_of_range"
        ]
    answer = ask(policy, step=30, wealth=100_000, holdings=HALF_IN_BONDS, locked=True)
    assert answer.value == pytest.approx(-2 * (150_000 - 120_500), rel=0.01)
    assert "ruined" not in warned(ask(policy, step=3, wealth=0, holdings={}))
