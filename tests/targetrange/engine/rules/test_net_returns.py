"""Fees, inflation, cash that earns a series and schedules, against sums done by hand."""

import numpy as np
import pytest

from api_schemas.errors import InvalidRequestError
from tests.support.specs import changed, shared_spec
from tests.targetrange.engine.support import METHODS, ask, measured, problem, refusal, small, solved

ONLY_STOCKS = {"constraints__portfolios": [{"stocks": 1}], "target": {"lower": 0}}


def with_series(spec, **means):
    """More series, each with a volatility of a tenth of its mean."""
    returns = {f"market__expected_returns__{name}": mean for name, mean in means.items()}
    risks = {f"market__volatilities__{name}": mean / 10 for name, mean in means.items()}
    return changed(spec, **returns, **risks)


def test_fees_and_inflation_compound_on_a_sure_return():
    spec = small(
        **ONLY_STOCKS,
        market__volatilities__stocks=0,
        transaction_costs={},
        horizon={"periods": 3, "periods_per_year": 1},
        initial_wealth=100,
        cash_flows=[{"amount": 10, "first_step": 1}],
        fees={"annual": 0.01, "assets": {"stocks": 0.005}},
        inflation=0.03,
    )
    nominal, fees = 100, 0
    for year in range(3):
        gross = (nominal + 10 * 1.03**year * (year > 0)) * 1.09
        nominal = gross * 0.99 * 0.995
        fees += (gross - nominal) / 1.03 ** (year + 1)
    evaluation = measured(spec)
    assert evaluation.mean == pytest.approx(nominal / 1.03**3)
    assert evaluation.fees_paid == pytest.approx(fees)


def test_a_benchmark_pays_no_fees():
    spec = small(**ONLY_STOCKS, transaction_costs={}, benchmark={"weights": {"stocks": 1}})
    evaluation = measured(spec | {"fees": {"annual": 0.01, "assets": {"stocks": 0.02}}})
    assert evaluation.mean / (evaluation.mean - evaluation.excess.mean) == pytest.approx(
        0.99 * 0.98
    )


@pytest.mark.parametrize("method", METHODS)
def test_fees_and_inflation_give_the_policy_of_rates_lowered_by_hand(method):
    kept, spec = 0.99 / 1.03, small(solver__method=method, target={"lower": 0.97, "upper": 1.05})
    by_hand = changed(
        spec,
        risk_free_rate=1.02 * kept - 1,
        market__expected_returns={"bonds": 1.04 * kept - 1, "stocks": 1.09 * kept - 1},
    )
    stated, folded = solved(spec | {"fees": {"annual": 0.01}, "inflation": 0.03}), solved(by_hand)
    assert stated.summary.evaluation.objective == pytest.approx(
        folded.summary.evaluation.objective, rel=1e-3
    )
    level, holdings = 1.03**0.5, {"stocks": 0.1}
    today = ask(stated, step=2, wealth=level, holdings=holdings)
    then = ask(folded, step=2, wealth=1.0, holdings=holdings)
    assert today.weights == pytest.approx(then.weights)
    assert today.trades == pytest.approx({name: level * x for name, x in then.trades.items()})


def test_stop_profit_allows_for_fees_and_inflation():
    policy = solved(small(fees={"annual": 0.01}, inflation=0.03))
    needed = 1.1 * 1.03 / (1.02 * 0.99) ** 0.5
    assert ask(policy, step=2, wealth=needed * 1.0001, holdings={}).locked
    assert not ask(policy, step=2, wealth=needed * 0.9999, holdings={}).locked


@pytest.mark.parametrize("method", METHODS)
def test_series_for_cash_and_inflation_earn_their_closed_form(method):
    spec = with_series(small(solver__method=method), bills=0.03, prices=0.05)
    policy = solved(spec | {"risk_free_rate": "bills", "inflation": "prices"})
    summary = policy.summary
    assert (summary.spec.stop_profit, summary.spec.payoff.above) == (False, "capped")
    cash = summary.baselines.cash.evaluation
    assert cash.mean == pytest.approx(1.03 / 1.05 * np.exp(0.005**2), abs=3e-4)
    assert cash.standard_deviation == pytest.approx(np.hypot(0.003, 0.005) * 0.98, rel=0.05)
    assert summary.evaluation.objective > 0.8 * summary.baselines.constant_mix.evaluation.objective
    state = {"step": 2, "holdings": {}}
    dear, cheap = (ask(policy, **state, wealth=level, price_level=level) for level in (1.3, 1.0))
    assert dear.weights == pytest.approx(cheap.weights)
    with pytest.raises(InvalidRequestError, match="/price_level"):
        ask(policy, **state, wealth=1.0)


def test_an_asset_that_follows_inflation_is_the_safe_one():
    spec = with_series(small(payoff__type="flat", target={"lower": 1.0}), prices=0.03)
    spec = changed(
        spec,
        inflation="prices",
        market__volatilities={"bonds": 0.05, "stocks": 0.16, "prices": 0.05},
        market__correlations={"bonds": {"prices": 1}},
        solver={"method": "auto", "paths": 500, "evaluation_paths": 1000},
    )
    policy = solved(spec)
    assert ask(policy, step=0, wealth=1.0).weights["bonds"] > 0.8
    assert policy.summary.evaluation.probability_within > 0.99


@pytest.mark.parametrize("method", METHODS)
def test_a_capped_payoff_steers_nothing_down(method):
    spec = small(stop_profit=False, solver__method=method)
    capped, zero = measured(changed(spec, payoff__above="capped")), measured(spec)
    assert capped.objective > zero.objective
    assert capped.probability_above > 2 * zero.probability_above
    assert capped.objective >= 0.1 * capped.probability_above


def test_schedules_add_up():
    schedules = [
        {"amount": 2},
        {"amount": -1, "first_step": 1, "last_step": 6, "every": 4, "growth": 0.1},
    ]
    built = problem(small(horizon__periods=10, cash_flows=schedules))
    assert built.spec.flows == pytest.approx([2, 1, 2, 2, 2, 0.9, 2, 2, 2, 2])
    assert built.mandate.unit == 3


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"fees": {"annual": 0.8}}, "/fees/annual", "write 0.008"),
        ({"fees": {"assets": {"stock": 0.01}}}, "/fees/assets/stock", "'stocks'"),
        ({"cash_flows": [{"amount": 1, "last_step": 4}]}, "/cash_flows/0/last_step", "0 to 3"),
        ({"cash_flows": [{"amount": 1, "first_step": 9}]}, "/cash_flows/0/first_step", "0 to 3"),
        ({"cash_flows": [{"amount": 1}, 5]}, "/cash_flows/1", "object"),
        ({"cash_flows": [{"amount": -2}]}, "/cash_flows", "positive"),
        ({"inflation": 3}, "/inflation", "write 0.03"),
        ({"inflation": "cpi"}, "/inflation", "'cpi' is not in"),
        ({"risk_free_rate": "bonds", "stop_profit": True}, "/stop_profit", "risk_free_rate"),
        (
            {"payoff__unpaid_penalty": 1, "solver__method": "two_stage"},
            "/payoff/unpaid_penalty",
            '"auto"',
        ),
    ],
)
def test_a_mistake_is_named_with_its_mend(changes, pointer, words):
    assert words in refusal(small(**changes))[pointer]


def test_unpaid_withdrawals_are_counted_and_their_penalty_puts_ruin_off():
    spec = small(
        horizon={"periods": 10, "periods_per_year": 1},
        risk_free_rate=0,
        cash_flows=[{"amount": -0.16, "first_step": 1}],
        target={"lower": 0},
        payoff={"type": "flat"},
        solver__method="wealth_grid",
    )
    bold, careful = solved(spec), solved(changed(spec, payoff__unpaid_penalty=5))
    assert bold.summary.baselines.cash.evaluation.unpaid == pytest.approx(9 * 0.16 - 1)
    assert careful.summary.evaluation.unpaid < 0.97 * bold.summary.evaluation.unpaid
    earned = careful.summary.evaluation
    assert earned.objective == pytest.approx(earned.probability_within - 5 * earned.unpaid)
    assert (
        abs(careful.summary.estimated_value - earned.objective)
        < 4 * earned.objective_standard_error
    )
    by_step = careful.profile.probability_of_ruin
    assert (by_step[0], by_step[-1]) == (0, earned.probability_of_ruin)
    assert by_step == sorted(by_step)
    assert ask(careful, step=8, wealth=0.1, holdings={}).value == pytest.approx(-5 * 0.22)


@pytest.mark.long
@pytest.mark.parametrize(("saved", "solvent"), [(0, 0.128), (15, 0.586), (30, 0.938)])
def test_the_published_retirement_with_inflation(saved, solvent):
    """Das, Ostrov, Radhakrishnan and Srivastav (2019)."""
    spec = changed(
        shared_spec("goal_probability"),
        horizon__periods=30,
        inflation=0.03,
        cash_flows=[
            {"amount": saved, "first_step": 1, "last_step": 15},
            {"amount": -50, "first_step": 16},
        ],
        target={"lower": 50},
        solver__evaluation_paths=200_000,
    )
    assert measured(spec).probability_within == pytest.approx(solvent, abs=0.005)
