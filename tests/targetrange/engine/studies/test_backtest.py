import math

import numpy as np
import pytest

from api_schemas.allocation import State
from api_schemas.backtest import BacktestRequest, BacktestWindow
from api_schemas.errors import InvalidRequestError, parse
from api_schemas.spec import JobSpec
from targetrange.engine.solving.solve import solve
from targetrange.engine.studies.backtest_advice import advise_on
from targetrange.engine.studies.backtest_schedule import Schedule
from targetrange.engine.studies.backtest_summary import count_independent, summarise
from targetrange.engine.studies.backtest_window import Split, Timeline, run_window
from tests.support.histories import history_spec, quarter_ends

VAR = {"dynamics": "var", "predictors": ["yield"]}
METHODS = ["two_stage", "classical", "wealth_grid"]
RELATIVE = {
    "benchmark": {"weights": {"index": 0.7, "bonds": 0.3}, "rebalanced": False},
    "target": {"lower": 0.0, "upper": 20.0},
    "initial_wealth": 100,
    "initial_holdings": {"stocks": 0.3},
    "cash_flows": [10, -5, 0, 20],
}


def with_method(spec, method):
    return spec | {"solver": spec["solver"] | {"method": method}}


def window_of(spec, start, training_start=0):
    return run_window(Timeline(parse(JobSpec, spec)), Split(training_start, start), threads=1)[0]


def schedule_of(spec, **body):
    request = parse(BacktestRequest, {"spec": spec, **body})
    return Schedule(request, Timeline(request.spec))


def backtest(spec, **body):
    schedule = schedule_of(spec, **body)
    ending = {"status": "succeeded", "warnings": [], "error": None}
    windows = [
        BacktestWindow(**dict(span), run=window_of(spec, span.start_period), **ending)
        for span in schedule.spans()
    ]
    return summarise(schedule.setup(), windows)


def replay(spec, start, weights_by_step):
    """Terminal wealth, costs and turnover, by keeping each position in currency."""
    wealth = spec["initial_wealth"]
    positions = {name: wealth * spec["initial_holdings"].get(name, 0) for name in spec["assets"]}
    costs = turnover = 0
    for step, weights in enumerate(weights_by_step):
        wealth += spec["cash_flows"][step]
        traded = sum(abs(weights[name] - held / wealth) for name, held in positions.items())
        cost = 0.002 * traded * wealth
        wealth, costs, turnover = wealth - cost, costs + cost, turnover + traded
        returns = {name: spec["market"]["series"][name][start + step] for name in positions}
        positions = {name: wealth * weights[name] * (1 + returns[name]) for name in positions}
        wealth = sum(positions.values()) + wealth * weights["cash"] * 1.02**0.25
    return wealth, costs, turnover


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("market", [{}, VAR, VAR | {"shrinkage": 0}], ids=["iid", "auto", "ols"])
def test_later_data_changes_no_earlier_decision(method, market):
    spec = with_method(history_spec(48, market=market, target={"lower": 1, "upper": 1.4}), method)
    original = window_of(spec, 40)
    other = history_spec(48, seed=1)["market"]["series"]
    for steps_known in (0, 2):
        cut = 40 + steps_known
        series = {
            name: own[:cut] + other[name][cut:] for name, own in spec["market"]["series"].items()
        }
        changed = window_of(spec | {"market": spec["market"] | {"series": series}}, 40)
        assert changed.decisions[: steps_known + 1] == original.decisions[: steps_known + 1]
        assert changed.policy.promised == original.policy.promised
        assert changed.mix_weights == original.mix_weights
        assert changed.shrinkage == original.shrinkage
        assert changed.policy.realised.wealth != original.policy.realised.wealth


@pytest.mark.parametrize("method", METHODS)
def test_flows_costs_and_benchmark_agree_with_bookkeeping_by_hand(method):
    spec = with_method(history_spec(market=VAR, **RELATIVE), method)
    run = window_of(spec, 30)
    series, bought = spec["market"]["series"], {"index": 70.0, "bonds": 30.0}
    for step, flow in enumerate(spec["cash_flows"]):
        scale = 1 + flow / sum(bought.values())
        bought = {name: x * scale * (1 + series[name][30 + step]) for name, x in bought.items()}
    for score, weights in [
        (run.policy, [decision.weights for decision in run.decisions]),
        (run.constant_mix, [run.mix_weights] * 4),
        (run.cash, [{"stocks": 0, "bonds": 0, "cash": 1}] * 4),
    ]:
        wealth, costs, turnover = replay(spec, 30, weights)
        excess = wealth - sum(bought.values())
        realised = score.realised
        assert (realised.wealth, realised.costs_paid) == pytest.approx((wealth, costs))
        assert (realised.turnover, realised.excess) == pytest.approx((turnover, excess))
        assert realised.objective == pytest.approx(excess if 0 <= excess <= 20 else 0)
        assert realised.within == (0 <= excess <= 20)
        assert realised.loss == (wealth + 5 < 130)


def test_a_window_decides_as_the_policy_of_that_date_would_have_answered():
    spec = history_spec(market=VAR | {"shrinkage": 0}, target={"lower": 1.0, "upper": 1.4})
    run = window_of(spec, 30, training_start=6)
    dates, series = quarter_ends(40), spec["market"]["series"]
    past = spec["market"] | {"start": dates[6], "end": dates[29]}
    policy = solve(parse(JobSpec, spec | {"market": past}), threads=1)
    assert run.training == policy.summary.market.window
    assert run.policy.promised.objective == pytest.approx(policy.summary.evaluation.objective)
    holdings = {}
    for decision, row in zip(run.decisions, range(29, 33), strict=True):
        predictors = {name: math.log1p(series[name][row]) for name in spec["assets"]}
        state = State(
            step=decision.step,
            wealth=decision.wealth,
            predictors=predictors | {"yield": series["yield"][row]},
            holdings=holdings,
        )
        assert decision.date == dates[row]
        assert policy.allocate(state, "").weights == pytest.approx(decision.weights)
        grown = {name: decision.weights[name] * (1 + series[name][row + 1]) for name in predictors}
        total = sum(grown.values()) + decision.weights["cash"] * 1.02**0.25
        holdings = {name: value / total for name, value in grown.items()}


def test_a_window_that_locks_stays_in_cash_and_scores_the_upper_target():
    spec = history_spec()
    for name in spec["assets"]:
        spec["market"]["series"][name][30:32] = [0.4, -0.4]
    run = window_of(spec, 30)
    assert [decision.weights["cash"] for decision in run.decisions[1:]] == [1, 1, 1]
    assert run.policy.realised.locked
    assert run.policy.realised.within
    assert run.policy.realised.objective == pytest.approx(0.1)
    assert run.policy.realised.wealth > 1.1


@pytest.mark.long
def test_a_model_that_is_true_keeps_its_promise_and_one_that_is_not_is_called_out():
    spec = history_spec(600, horizon={"periods": 2, "periods_per_year": 4})
    kept = backtest(spec, first_period=500, stride=2)
    policy = kept.summary.policy
    gap = abs(policy.promised.objective - policy.realised.objective)
    assert gap < 2.5 * policy.objective_standard_error
    assert kept.independent_windows == kept.scored_windows == 50
    assert not {"promise_not_kept", "few_independent_windows"} & {n.code for n in advise_on(kept)}

    for name in spec["assets"]:
        spec["market"]["series"][name][580:] = [-0.03] * 20
    broken = {notice.code for notice in advise_on(backtest(spec, first_period=580, stride=3))}
    assert broken == {"promise_not_kept", "few_independent_windows", "baseline_realised_more"}


def test_a_payoff_as_promised_does_not_excuse_a_risk_that_came_far_more_often():
    result = backtest(history_spec(80), first_period=40, stride=4)
    policy = result.summary.policy
    policy.realised.objective, policy.promised.probability_of_loss = policy.promised.objective, 0.05
    # Of 10 windows at 5%, two or more lose 8.6% of the time, and three or more 1.2%.
    for share, warned in [(0.2, False), (0.3, True)]:
        policy.realised.probability_of_loss = share
        assert ("promise_not_kept" in {notice.code for notice in advise_on(result)}) == warned


def test_the_summary_pools_windows_and_its_error_allows_for_overlap():
    payoff = {"type": "crra", "risk_aversion": 3}
    result = backtest(history_spec(payoff=payoff, target=None), first_period=28, stride=1)
    wealth = np.array([window.run.policy.realised.wealth for window in result.windows])
    policy = result.summary.policy
    assert (result.scored_windows, result.independent_windows) == (9, 3)
    assert policy.realised.worst_case == wealth.min()
    assert policy.realised.probability_of_loss == pytest.approx((wealth < 1).mean())
    assert policy.realised.probability_within is None
    assert policy.realised.certainty_equivalent == pytest.approx((wealth**-2).mean() ** -0.5)
    assert policy.promised.certainty_equivalent == pytest.approx(
        (-2 * policy.promised.objective) ** -0.5
    )
    assert policy.objective_standard_error == pytest.approx((wealth**-2 / 2).std(ddof=1) / 3**0.5)
    assert result.summary.cash.realised.mean == pytest.approx(1.02)


@pytest.mark.parametrize(
    ("starts", "count"), [([5], 1), (range(106), 9), ([0, 12, 24], 3), ([0, 11, 22, 40], 3)]
)
def test_independent_windows_share_no_period(starts, count):
    assert count_independent(starts, 12) == count


@pytest.mark.parametrize(
    ("periods", "body", "splits"),
    [
        (40, {}, [(0, start) for start in range(20, 37)]),
        (200, {}, [(0, start) for start in range(100, 197, 4)]),
        (18, {}, [(0, 12), (0, 13), (0, 14)]),
        (40, {"first_date": "2007-12-31", "stride": 4}, [(0, 32), (0, 36)]),
        (40, {"first_date": "2007-11", "stride": 4}, [(0, 32), (0, 36)]),
        (40, {"training_periods": 16, "stride": 10}, [(0, 16), (10, 26), (20, 36)]),
        (40, {"training_periods": 16, "first_period": 36}, [(20, 36)]),
    ],
)
def test_windows_open_where_the_request_says(periods, body, splits):
    assert schedule_of(history_spec(periods), **body).splits == splits


@pytest.mark.parametrize(
    ("spec", "body", "pointer", "words"),
    [
        (history_spec(), {"first_date": "2009-06"}, "/first_date", "2008-12-31 or earlier"),
        (history_spec(), {"first_date": "1990-01"}, "/first_date", "2002-12-31 or later"),
        (history_spec(), {"first_date": "31/12/2005"}, "/first_date", "ISO date"),
        (history_spec(), {"first_period": 3}, "/first_period", "12 or later"),
        (history_spec(), {"first_period": 15, "training_periods": 20}, "/first_period", "20 or"),
        (
            history_spec(),
            {"first_period": 20, "first_date": "2005-03"},
            "/first_period",
            "Keep one",
        ),
        (history_spec(), {"training_periods": 5}, "/training_periods", "Raise this"),
        (history_spec(), {"training_periods": 37}, "/training_periods", "leaves 36"),
        (history_spec(14), {}, "/spec/horizon/periods", "longer history"),
        (
            history_spec(market={"dates": None}),
            {"first_date": "2005-03"},
            "/first_date",
            "no dates",
        ),
    ],
)
def test_a_schedule_that_cannot_be_run_is_refused_with_the_mend(spec, body, pointer, words):
    with pytest.raises(InvalidRequestError) as refusal:
        schedule_of(spec, **body)
    (fault,) = refusal.value.errors
    assert fault.pointer == pointer
    assert words in fault.detail
