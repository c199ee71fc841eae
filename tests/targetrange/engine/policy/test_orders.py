"""Orders are checked as a custodian would book them, in exact arithmetic."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from api_schemas.errors import InvalidRequestError
from tests.support.specs import small_spec
from tests.targetrange.engine.mandates import GRID
from tests.targetrange.engine.support import ask, solved

SHORT_BONDS = {"bounds": {"bonds": [-1, 1], "stocks": [0, 2], "cash": [-1, 1]}}
CONSTRAINTS = {
    "free": {},
    "stocks": {"portfolios": [{"stocks": 1}]},
    "mix": {"portfolios": [{"bonds": 0.5, "stocks": 0.5}]},
    "capped": {"bounds": {"stocks": [0.5, 0.5], "bonds": [0, 0], "cash": [0.1, 1]}},
    "levered": SHORT_BONDS | {"portfolios": [{"bonds": -0.25, "stocks": 1.5}]},
}


@cache
def policy(name, cost=0.0):
    spec = small_spec(
        initial_wealth=1000,
        target={"lower": 1000, "upper": 1300} if name == "free" else {"lower": 1000},
        constraints=CONSTRAINTS[name],
        transaction_costs={"proportional": cost},
        solver={key: GRID[key] for key in GRID if key != "mesh" or name in ("free", "capped")},
    )
    return solved(spec)


def order(name, positions, price=10.0, cost=0.0, **more):
    state = {
        "prices": {"bonds": price, "stocks": price},
        "starting_wealth": sum(positions.values()),
    }
    return ask(policy(name, cost), step=1, positions=positions, **state | more)


def codes(answer):
    return [notice.code for notice in answer.warnings]


def exact(number):
    return Fraction(str(number))


def random_account(random, *, shorts):
    size = 10 ** random.uniform(3, 7)
    shares = random.dirichlet(np.ones(3)) * random.integers(0, 2, 3) + [0, 0.3, 0]
    shares[0] -= shorts * random.choice([0, 0.2])
    values = (size * random.uniform(0.9, 1.35) * shares / shares.sum()).round(2).tolist()
    return {
        "positions": dict(zip(["bonds", "stocks", "cash"], values, strict=True)),
        "starting_wealth": size,
        "cash_flow": round(size * float(random.choice([0, 0, 0.03, -0.01, -0.4, -0.85])), 2),
        "prices": {name: round(10 ** random.uniform(0, 3), 3) for name in ("bonds", "stocks")},
        "lot_sizes": {"stocks": float(random.choice([1, 0.001, 0.1, 100]))},
        "min_trade": float(random.choice([0, 0, 50, 2000])),
    }


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_orders_are_in_whole_lots_and_never_overspend_or_oversell(name):
    random, rate = np.random.default_rng(0), Fraction("0.002")
    states = [{"step": 1} | random_account(random, shorts=name == "levered") for _ in range(400)]
    for state, answer in zip(states, policy(name, 0.002).allocate_batch(states, "p"), strict=True):
        after = {asset: exact(value) for asset, value in state["positions"].items()}
        after["cash"] += exact(state["cash_flow"])
        can_sell = False
        for asset, units in answer.orders.units.items():
            lot, price = exact(state["lot_sizes"].get(asset, 1)), exact(state["prices"][asset])
            value = exact(units) * price
            after[asset] += value
            after["cash"] -= value + rate * abs(value)
            can_sell |= after[asset] >= lot * price
            assert exact(units) % lot == 0
            assert after[asset] >= min(0, state["positions"][asset]) or answer.weights[asset] < 0
            assert value <= 0 or answer.trades[asset] > 0
            assert not 0 < abs(value) < state["min_trade"] or (
                value < 0 <= lot * price - after[asset]
            )
        wealth = sum(after.values())
        assert answer.orders.cash == float(after["cash"])
        if name == "levered":
            assert after["cash"] >= -0.2501 * (wealth + answer.orders.cost) or not can_sell
        else:
            assert (after["cash"] < 0) == ("orders_short_of_cash" in codes(answer))
            assert after["cash"] >= 0 or not can_sell
        if wealth > 0:
            weights = {asset: float(value / wealth) for asset, value in after.items()}
            assert answer.orders.weights == pytest.approx(weights, abs=1e-9)
            gap = max(abs(weights[asset] - answer.weights[asset]) for asset in weights)
            assert (gap > 0.02) == ("orders_off_target" in codes(answer))


@pytest.mark.parametrize(
    ("cash", "price", "cost", "units"),
    [
        (0.3, 0.1, 0.0, 3),
        (0.29999999999, 0.1, 0.0, 2),
        (1002, 10, 0.002, 100),
        (1001.99, 10, 0.002, 99),
    ],
)
def test_just_enough_cash_is_enough(cash, price, cost, units):
    assert order("stocks", {"cash": cash}, price, cost).orders.units["stocks"] == units


@pytest.mark.parametrize(
    ("value", "price", "lot", "units"),
    [(0.7 * 3, 0.7, 1, -3), (105, 10, 1, -10), (103, 10, 0.1, -10.3), (99.99, 10, 1, -9)],
)
def test_a_whole_position_is_sold_as_far_as_its_lots_go(value, price, lot, units):
    answer = order("stocks", {"bonds": value}, price, lot_sizes={"bonds": lot})
    assert answer.orders.units["bonds"] == units


def test_small_trades_are_dropped_but_a_withdrawal_is_funded_all_the_same():
    positions = {"bonds": 5100, "stocks": 4900}
    assert order("mix", positions, min_trade=150).orders.units == {"bonds": 0, "stocks": 0}
    drawn_on = order("mix", positions, min_trade=150, cash_flow=-20)
    assert (drawn_on.orders.units, drawn_on.warnings) == ({"bonds": -15, "stocks": 0}, [])
    last_resort = order("mix", {"bonds": 100, "stocks": 100}, min_trade=150, cash_flow=-60)
    assert sorted(last_resort.orders.units.values()) == [-10, 0]


def test_a_trade_just_over_the_minimum_is_not_rounded_away():
    answer = order("mix", {"bonds": 5151, "stocks": 4849}, price=35, min_trade=150)
    assert answer.orders.units == {"bonds": -5, "stocks": 5}


def test_a_cheap_asset_gives_way_to_a_dear_one_that_just_misses():
    answer = order("mix", {"cash": 9900}, prices={"bonds": 1, "stocks": 5000})
    assert (answer.orders.units, answer.warnings) == ({"bonds": 4900, "stocks": 1}, [])


def test_rounding_does_not_pass_a_cap_and_owns_up_to_a_bound_that_it_breaks():
    answer = order("capped", {"cash": 1000}, price=170)
    assert answer.orders.units["stocks"] == 2
    assert codes(answer) == ["orders_off_target", "outside_constraints"]
    assert "stocks at 34% (at least 50%)" in answer.warnings[1].message


def test_weights_serve_as_positions_do_and_one_of_them_is_needed():
    state = {"step": 1, "wealth": 1000.1, "prices": {"bonds": 0.01, "stocks": 0.01}}
    answer = ask(policy("stocks"), holdings={"bonds": 0.3, "stocks": 0.7}, **state)
    assert (answer.orders.units, answer.orders.cash) == ({"bonds": -30_003, "stocks": 30_003}, 0)
    with pytest.raises(InvalidRequestError, match="/holdings: Orders start"):
        ask(policy("stocks"), **state)
