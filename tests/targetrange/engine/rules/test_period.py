"""The rules of the model, against figures worked by hand."""

import pytest

from api_schemas.allocation import State
from api_schemas.errors import InvalidRequestError
from tests.targetrange.engine.support import (
    METHODS,
    ask,
    codes,
    crra,
    measured,
    predictable,
    small,
    solved,
)

CASH_GROWTH = 1.02**0.25


def sure_thing(**changes):
    """One portfolio of one asset that earns exactly 10% a year, in yearly steps."""
    market = {"model": "lognormal", "expected_returns": {"a": 0.1}, "volatilities": {"a": 0.0}}
    return small(
        **{
            "assets": ["a"],
            "market": market,
            "horizon": {"periods": 2, "periods_per_year": 1},
            "initial_wealth": 100,
            "target": {"lower": 100},
            "transaction_costs": {"proportional": 0.01},
            "constraints": {"portfolios": [{"a": 0.5}]},
            **changes,
        }
    )


@pytest.mark.parametrize("method", METHODS)
def test_flow_cost_growth_and_drift_happen_in_that_order(method):
    first = 110 * (1 - 0.01 * (0.5 - 0.2 * 100 / 110))
    held = first * 0.5 * 1.1
    funded = first * (0.5 * 1.1 + 0.5 * 1.02) - 30
    second = funded * (1 - 0.01 * (held / funded - 0.5))
    spec = sure_thing(cash_flows=[10, -30], initial_holdings={"a": 0.2}, solver__method=method)
    evaluation = measured(spec)
    assert evaluation.mean == pytest.approx(second * 1.06, rel=1e-12)
    assert evaluation.costs_paid == pytest.approx(110 - first + funded - second)
    assert evaluation.turnover == pytest.approx(0.5 - 0.2 * 100 / 110 + held / funded - 0.5)
    assert (evaluation.probability_of_loss, evaluation.probability_below) == (0, 1)


@pytest.mark.parametrize("method", METHODS)
def test_ruin_is_for_good_and_always_below_the_target(method):
    horizon = {"periods": 3, "periods_per_year": 1}
    spec = sure_thing(horizon=horizon, cash_flows=[0, -120, 500], solver__method=method)
    policy = solved(spec | {"target": {"lower": 0}, "payoff": {"type": "flat"}})
    evaluation = policy.summary.evaluation
    assert (evaluation.mean, evaluation.objective) == (0, 0)
    assert evaluation.probability_of_ruin == evaluation.probability_below == 1
    answer = ask(policy, step=1, wealth=110.0, holdings={"a": 0.5})
    assert answer.weights == {"a": 0, "cash": 1}
    assert [notice.code for notice in answer.warnings] == ["ruined"]


@pytest.mark.parametrize("method", METHODS)
def test_stop_profit_counts_the_cost_of_selling_and_later_flows(method):
    policy = solved(small(cash_flows=[0, 0, 0, 0.05], solver__method=method))
    needed = (1.1 / CASH_GROWTH - 0.05) / CASH_GROWTH
    state = {"step": 2, "holdings": {"stocks": 1.0}}
    assert not ask(policy, wealth=needed / 0.999 - 1e-7, **state).locked
    answer = ask(policy, wealth=(needed + 0.01) / 0.999, **state)
    assert answer.locked
    assert answer.weights["cash"] == 1
    assert answer.surplus == pytest.approx(0.01)
    assert answer.value == pytest.approx(0.1)
    assert ask(policy, wealth=0.9, locked=True, **state).weights["cash"] == 1


def test_stop_profit_waits_while_cash_would_run_short_on_the_way():
    policy = solved(small(cash_flows=[0, 0, -1.2, 5.0], target={"lower": 1, "upper": 2}))
    assert not ask(policy, step=1, wealth=1.1, holdings={}).locked
    assert ask(policy, step=1, wealth=1.2, holdings={}).locked


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("lower", [1.0, 1.02])
def test_flat_stays_in_cash_where_cash_is_sure_to_succeed(method, lower):
    spec = predictable(payoff__type="flat", target__lower=lower, solver__method=method)
    evaluation = measured(spec)
    assert evaluation.objective == evaluation.probability_within == 1
    assert evaluation.turnover == 0


def test_trades_are_new_positions_less_old_after_the_flow_and_the_cost():
    answer = ask(solved(sure_thing(cash_flows=[0, 20])), step=1, wealth=80.0, holdings={"a": 0.25})
    assert answer.cost == pytest.approx(100 * 0.01 * 0.3)
    assert answer.trades == {"a": pytest.approx(0.5 * 99.7 - 20)}


@pytest.mark.parametrize(("rebalanced", "end"), [(True, 106**2 / 100), (False, 60.5 + 52.02)])
def test_a_benchmark_is_rebalanced_or_held_and_pays_no_costs(rebalanced, end):
    benchmark = {"weights": {"a": 0.5}, "rebalanced": rebalanced}
    evaluation = measured(sure_thing(benchmark=benchmark, target={"lower": -5}))
    assert evaluation.mean - evaluation.excess.mean == pytest.approx(end)
    assert evaluation.objective == pytest.approx(evaluation.excess.mean + 5)


@pytest.mark.parametrize("method", METHODS)
def test_a_benchmark_that_cannot_be_bought_takes_the_same_flows(method):
    spec = sure_thing(
        benchmark={"weights": {"prices": 1}},
        cash_flows=[0, 50],
        target={"lower": 0},
        market__expected_returns__prices=0.03,
        market__volatilities__prices=0.0,
        solver__method=method,
    )
    evaluation = measured(spec)
    assert evaluation.mean - evaluation.excess.mean == pytest.approx(153 * 1.03)


@pytest.fixture(scope="module")
def relative_policy():
    return solved(predictable(benchmark={"weights": {"stocks": 1}}, target__lower=0.0))


COMPLETE = {
    "step": 1,
    "wealth": 1.0,
    "predictors": {"bonds": 0.0, "stocks": 0.0, "signal": 0.0},
    "holdings": {},
    "benchmark_value": 1.0,
}


@pytest.mark.parametrize(
    ("change", "pointer", "mend"),
    [
        ({"step": 4}, "/step", "0 to 3"),
        ({"predictors": None}, "/predictors", "signal"),
        ({"predictors": {"bonds": 0.0, "stocks": 0.0}}, "/predictors/signal", "missing"),
        ({"predictors": {"Signal": 0.0}}, "/predictors/Signal", "'signal'"),
        ({"holdings": None}, "/holdings", "costs"),
        ({"holdings": {"stocks": 40.0}}, "/holdings", "0.4 is 40%"),
        ({"holdings": {"stocks": 0.5, "cash": 0.4}}, "/holdings", "sum to 0.9"),
        ({"holdings": {"stocks": -0.2}}, "/holdings/stocks", "short"),
        ({"holdings": {"gold": 0.1}}, "/holdings/gold", "bonds"),
        ({"benchmark_value": None}, "/benchmark_value", "relative"),
        ({"locked": True}, "/locked", "no stop-profit"),
    ],
)
def test_a_bad_state_is_pointed_at(relative_policy, change, pointer, mend):
    with pytest.raises(InvalidRequestError) as caught:
        relative_policy.allocate_batch([State(**COMPLETE), State(**COMPLETE | change)], "p")
    (error,) = caught.value.errors
    assert error.pointer == f"/states/1{pointer}"
    assert mend in error.detail


@pytest.mark.parametrize("method", METHODS)
def test_a_state_far_from_the_solvers_is_answered_with_a_warning(method):
    policy = solved(predictable(solver__method=method))
    state = {key: COMPLETE[key] for key in ("step", "wealth", "predictors", "holdings")}
    assert not ask(policy, **state).warnings
    assert not ask(policy, step=0, wealth=0.96).warnings
    for change, culprit in [
        ({"wealth": 0.1}, "wealth"),
        ({"predictors": state["predictors"] | {"stocks": 3.0}}, "stocks"),
        ({"predictors": state["predictors"] | {"signal": -1e18}}, "signal"),
    ]:
        answer = ask(policy, **state | change)
        assert culprit in answer.warnings[0].message
        assert sum(answer.weights.values()) == pytest.approx(1)


def test_trades_are_not_guessed_when_free_trading_leaves_holdings_optional():
    policy = solved(crra(3, transaction_costs__proportional=0))
    assert ask(policy, step=2, wealth=1.0).trades is None
    assert not codes(policy)
