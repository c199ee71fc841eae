"""States in an account's own terms get the answers of the plain states that they stand for."""

import json
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

from api_schemas.errors import InvalidRequestError, parse
from targetrange import LocalPolicy, State
from targetrange.engine.policy.batches import read_in_parts
from tests.support.specs import small_spec
from tests.targetrange.engine.mandates import GRID, PENSION, SAVER, SLOW
from tests.targetrange.engine.support import METHODS, crra, solved

SPECS = {
    "saver": SAVER,
    "pension": PENSION,
    "slow": SLOW,
    "utility": crra(3, solver=GRID),
    "indexed": small_spec(
        initial_wealth=1000,
        cash_flows=[-10] * 4,
        inflation=0.03,
        target={"lower": 940, "upper": 1050, "floor": 850},
        solver=GRID | {"evaluation_paths": 1000},
    ),
    "guarded": small_spec(
        initial_wealth=1000,
        cash_flows=[-10] * 4,
        target={"lower": 940, "upper": 1050, "floor": 850, "max_drawdown": 0.15},
        solver=GRID | {"evaluation_paths": 1000},
    ),
}
HALF = {"bonds": 0.5}


@cache
def policy(name):
    return solved(SPECS[name])


def ask(name, **state):
    return policy(name).allocate(parse(State, state), "p")


def warned(answer):
    return {notice.code: notice.message for notice in answer.warnings}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("version", [1, 2])
def test_a_policy_of_either_release_gives_an_account_the_weights_that_it_gave(version, method):
    sample = Path(__file__).with_name("samples") / f"format{version}-{method}.zip"
    stored = LocalPolicy.load(sample)
    for then in json.loads(sample.with_suffix(".json").read_text()):
        state = then["state"]
        wealth = 250_000 * state.pop("wealth")
        stocks = wealth * state.pop("holdings")["stocks"]
        state |= {
            "positions": {"stocks": stocks, "cash": wealth - stocks},
            "starting_wealth": 250_000,
            "start_date": "2025-11-30",
            "date": ["2025-12-01", "2026-02-27"][state.pop("step")],
            "prices": {"stocks": 12.5},
        }
        answer = stored.allocate(state)
        assert answer.weights == then["weights"]
        assert answer.value == pytest.approx(250_000 * then["value"], rel=1e-5)
        assert answer.orders.weights == pytest.approx(answer.weights, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "amounts", "more"),
    [
        ("guarded", {"wealth": 970, "peak_wealth": 1010}, {}),
        ("guarded", {"wealth": 1100, "peak_wealth": 1100}, {}),
        ("guarded", {"wealth": 840, "peak_wealth": 990}, {}),
        ("guarded", {"wealth": 990, "peak_wealth": 990}, {"locked": True}),
        ("guarded", {"wealth": 990, "peak_wealth": 990, "cash_flow": -2000}, {}),
        ("pension", {"wealth": 950, "benchmark_value": 930}, {}),
        ("utility", {"wealth": 1.1}, {}),
    ],
)
def test_every_amount_is_the_accounts_own(name, amounts, more):
    common, factor = {"step": 2, "holdings": HALF, **more}, 64
    plain = ask(name, **amounts, **common)
    own = {field: factor * amount for field, amount in amounts.items()}
    large = ask(name, starting_wealth=factor * policy(name).mandate.unit, **own, **common)
    assert (large.weights, [*warned(large)]) == (plain.weights, [*warned(plain)])
    assert large.trades == {asset: factor * trade for asset, trade in plain.trades.items()}
    for field in ("cost", "cash_flow", "surplus", "peak_wealth"):
        assert (getattr(large, field) or 0) == pytest.approx(factor * (getattr(plain, field) or 0))
    assert large.value == plain.value * (factor if name == "guarded" else 1)


def test_warnings_and_flows_are_in_the_accounts_money():
    answer = ask("indexed", step=2, wealth=84_000, holdings=HALF, starting_wealth=99_000)
    assert answer.cash_flow == pytest.approx(-1000 * 1.03**0.5)
    assert f"floor of {85_000 * 1.03**0.5:,.0f}" in warned(answer)["breached"]
    assert "lower target of 94,000 in the money of step 0" in warned(answer)["breached"]


def test_an_outlook_is_at_the_accounts_size_and_only_for_those_that_ask():
    plain = {"step": 22, "wealth": 124_000, "holdings": HALF}
    small = plain | {"wealth": 12_400, "starting_wealth": 10_050, "outlook": True}
    in_cash = plain | {"step": 23, "wealth": 140_000, "holdings": {}, "outlook": True}
    states = [plain, small, in_cash, plain | {"outlook": True}]
    none, tenth, sure, whole = (a.outlook for a in policy("saver").allocate_batch(states, "p"))
    assert none is None
    assert tenth.quantiles["0.5"] == pytest.approx(whole.quantiles["0.5"] / 10)
    assert sure.quantiles["0.01"] == pytest.approx(140_500 * 1.02 ** (1 / 12))
    assert (sure.probability_within, sure.probability_below) == (1, 0)


def test_all_the_outlooks_of_a_batch_are_in_one_part_and_so_under_one_limit():
    states = [State(step=0, outlook=n in (4, 8)) for n in range(10)]
    parts = read_in_parts(
        states, lambda state: state, lambda s: SimpleNamespace(state=s), "refuse", size=3
    )
    assert [len(readings) for readings, _ in parts] == [3, 7]


@pytest.mark.parametrize("step", [0, 5])
@pytest.mark.parametrize("flow", [-3000, 0, 500, 2500])
def test_a_real_flow_takes_the_place_of_the_planned_one(step, flow):
    real = ask("saver", step=step, positions={"bonds": 5e4, "cash": 5.2e4}, cash_flow=flow)
    same = ask("saver", step=step, positions={"bonds": 5e4, "cash": 5.2e4 + flow - 500})
    assert (real.weights, real.cash_flow, same.cash_flow) == (same.weights, flow, 500)
    assert (real.trades, real.warnings) == (pytest.approx(same.trades), [])


def test_a_real_flow_reaches_the_benchmark_too():
    state = {"step": 3, "holdings": {}}
    real = ask("pension", wealth=950, benchmark_value=940, cash_flow=-100, **state)
    same = ask("pension", wealth=890, benchmark_value=880, **state)
    assert (real.weights, real.value) == (same.weights, pytest.approx(same.value))


def test_a_withdrawal_moves_the_peak_and_is_no_breach_but_may_leave_the_floor_above():
    state = {"step": 1, "wealth": 1000, "peak_wealth": 1020, "holdings": HALF}
    answer = ask("guarded", cash_flow=-200, **state)
    assert (answer.breached, answer.peak_wealth) == (False, pytest.approx(816))
    assert "leaves 800, under the floor" in warned(answer)["unplanned_flow"]
    assert ask("guarded", **state | {"wealth": 800, "cash_flow": 200}).breached


def test_sales_that_fund_a_real_withdrawal_are_exempt_from_the_limit_on_turnover():
    answer = ask("slow", step=1, positions={"stocks": 0.6, "bonds": 0.5}, cash_flow=-0.3)
    assert answer.weights["cash"] >= 0
    assert sum(answer.trades.values()) <= -0.3 + 1e-9


def test_a_withdrawal_of_more_than_there_is_says_what_is_unpaid():
    answer = ask("saver", step=3, positions={"bonds": 9e4, "cash": 1e4}, cash_flow=-120_000)
    assert "withdrawal of 120,000, 20,000 cannot be paid" in warned(answer)["ruined"]
    assert answer.trades == pytest.approx({"bonds": -9e4, "stocks": 0})


@pytest.mark.parametrize(("wealth", "locked"), [(101_000, False), (125_000, True)])
def test_a_large_deposit_that_will_lie_in_cash_is_warned_of(wealth, locked):
    state = {"step": 3, "wealth": wealth, "holdings": {}, "locked": locked}
    assert (
        "20,000 more than planned"
        in warned(ask("saver", cash_flow=20_500, **state))["unplanned_flow"]
    )
    assert not ask("saver", cash_flow=600, **state).warnings
    assert "state_out_of_range" in warned(ask("saver", cash_flow=5e6, **state))


def test_a_date_midway_is_warned_of_only_if_a_flow_hangs_on_it():
    state = {"start_date": "2026-01-15", "date": "2026-03-31", "holdings": {}}
    assert "steps 2 and 3" in warned(ask("saver", wealth=1e5, **state))["date_between_steps"]
    assert not ask("saver", wealth=1e5, cash_flow=500, **state).warnings
    assert not ask("saver", wealth=1e5, **state | {"date": "2026-03-24"}).warnings
    assert not ask("slow", wealth=1, **state).warnings


def test_a_starting_wealth_that_leaves_out_the_first_flow_is_noticed():
    slip = ask("saver", step=0, wealth=200_000, starting_wealth=200_000)
    assert "give 201,000" in warned(slip)["starting_wealth_omits_flow"]
    right = ask("saver", step=0, wealth=200_000, starting_wealth=201_000)
    assert (right.cash_flow, right.warnings) == (1000, [])


def test_an_overdraft_is_paid_off():
    answer = ask("saver", step=3, positions={"stocks": 104_000, "cash": -3000})
    assert -3000 + 500 - sum(answer.trades.values()) - answer.cost >= -1e-6


@pytest.mark.parametrize(
    ("change", "pointer", "said"),
    [
        ({"step": None}, "/step", "required"),
        ({"date": "2026-01-31", "start_date": "2025-12-31"}, "/step", "Remove this"),
        ({"step": None, "date": "2026-01-31"}, "/start_date", "Give both"),
        ({"date": "2026-02-29"}, "/date", "no day 2026-02-29"),
        ({"date": "31/01/2026"}, "/date", "year-month-day"),
        ({"date": "2026-W05-6"}, "/date", "year-month-day"),
        ({"wealth": 1e5}, "/wealth", "Remove this"),
        ({"holdings": {}}, "/holdings", "Remove this"),
        ({"positions": {"cash": 1e5, "stock": 0}}, "/positions/stock", "Did you mean 'stocks'"),
        ({"positions": {"bonds": 1e5, "cash": -6000}}, "/positions/cash", "overdrawn by 6.4%"),
        ({"positions": {"bonds": -100, "cash": 1e5}}, "/positions/bonds", "no short"),
        ({"positions": {"bonds": 100, "cash": -100}}, "/positions", "sum to 0"),
        ({"starting_wealth": 0}, "/starting_wealth", "greater than"),
        ({"prices": {"bonds": 10}}, "/prices/stocks", "missing: stocks"),
        ({"prices": {"bonds": 1, "stocks": 1, "gold": 1}}, "/prices/gold", "Unknown"),
        ({"prices": {"bonds": 1, "stocks": 1, "cash": 2}}, "/prices/cash", "price of 1"),
        ({"min_trade": 0}, "/min_trade", "need prices"),
    ],
)
def test_a_bad_account_is_told_what_to_mend(change, pointer, said):
    with pytest.raises(InvalidRequestError, match=f"^{pointer}: .*{said}"):
        ask("saver", **{"step": 1, "positions": {"cash": 1e5}} | change)


def test_a_withdrawal_that_leaves_no_utility_is_refused():
    with pytest.raises(InvalidRequestError, match="/cash_flow: Ruin"):
        ask("utility", step=1, wealth=1, holdings={}, cash_flow=-1)
