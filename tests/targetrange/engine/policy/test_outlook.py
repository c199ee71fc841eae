"""Outlooks against a closed form, and against accounts that are run by asking for allocations."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest

from api_schemas.errors import InvalidRequestError
from targetrange.engine.policy import outlook
from targetrange.engine.policy.outlook import checked_tables
from targetrange.engine.policy.solved import SolvedPolicy
from tests.targetrange.engine.mandates import GRID, PENSION, PROTECTED, RETIREE, SLOW
from tests.targetrange.engine.support import ask, changed, crra, predictable, small, solved

STOCKS_ONLY = {"assets": ["stocks"], "constraints": {"bounds": {"cash": [0, 0]}}}
DRIFTING = {"weights": {"bonds": 0.5, "stocks": 0.5}, "rebalanced": False}
SPECS = {
    "range": small(solver=GRID),
    "signal": predictable(),
    "retiree": changed(RETIREE, horizon__periods=5, cash_flows=[-215_000] * 5, inflation=0.02),
    "drawdown": changed(PROTECTED, horizon__periods=5, target={"lower": 99, "max_drawdown": 0.08}),
    "floor": changed(PROTECTED, horizon__periods=5, target={"lower": 102, "floor": 95}),
    "slow": changed(SLOW, horizon__periods=5),
    "pension": changed(PENSION, horizon__periods=4, cash_flows=[-40] * 4),
    "drifting": small(target={"lower": 0}, benchmark=DRIFTING, solver=GRID),
}
STATES = {
    "range": {"wealth": 0.97, "holdings": {"bonds": 1}},
    "signal": {
        "wealth": 1.0,
        "holdings": {},
        "predictors": {"bonds": 0, "stocks": 0.1, "signal": -1},
    },
    "retiree": {"wealth": 830_000, "holdings": {}},
    "drawdown": {"wealth": 99, "peak_wealth": 102, "holdings": {"stocks": 0.3}},
    "floor": {"wealth": 99, "holdings": {"stocks": 0.3}},
    "slow": {"wealth": 1.0, "holdings": {"bonds": 0.5, "stocks": 0.2}},
    "pension": {"wealth": 960, "benchmark_value": 1020, "holdings": {"bonds": 1}},
    "drifting": {"wealth": 1.0, "benchmark_value": 1.02, "holdings": {"stocks": 1}},
}


@cache
def policy(name):
    return solved(SPECS[name])


def outlooks(of, states):
    return [a.outlook for a in of.allocate_batch([s | {"outlook": True} for s in states], "p")]


def log_returns(spec, last, count, random):
    """One period of a spec's own market, by name."""
    market, per_year = spec.market, spec.horizon.periods_per_year
    if market.model == "var":
        names, covariance = market.variables, market.covariance
        mean = market.intercept + np.array([last[n] for n in names]).T @ np.transpose(
            market.coefficients
        )
    else:
        names, pairs = list(market.volatilities), market.correlations
        risk = np.array([market.volatilities[n] for n in names]) / np.sqrt(per_year)
        upper = np.array([[pairs.get(a, {}).get(b, 0) for b in names] for a in names])
        covariance = (np.eye(len(names)) + upper + upper.T) * np.outer(risk, risk)
        mean = np.log1p([market.expected_returns[n] for n in names]) / per_year - risk**2 / 2
    draws = random.multivariate_normal(np.zeros(len(names)), covariance, count // 2)
    return dict(zip(names, (mean + np.vstack([draws, -draws])).T, strict=True))


def lived(of, state, count):
    """Final wealth in the money of step 0, and who ended below and within."""
    spec, random, states = of.summary.spec, np.random.default_rng(1), [state] * count
    years, prices = 1 / spec.horizon.periods_per_year, 1 + (spec.inflation or 0)
    last = {name: np.full(count, value) for name, value in state.get("predictors", {}).items()}
    tracked = spec.benchmark.weights if spec.benchmark else {}
    parts = {
        name: np.full(count, share * state["benchmark_value"]) for name, share in tracked.items()
    }
    wealth, rival = np.full(count, float(state["wealth"])), 0
    for step in range(state["step"], spec.horizon.periods):
        answers, flow = of.allocate_batch(states, "p"), spec.flows[step] * prices ** (step * years)
        last = log_returns(spec, last, count, random)
        gross = {name: np.exp(last[name]) for name in spec.assets}
        gross["cash"] = (1 + spec.risk_free_rate) ** years
        grown = {name: np.array([a.weights[name] for a in answers]) * gross[name] for name in gross}
        growth = sum(grown.values())
        wealth = (wealth + flow - [a.cost for a in answers]).clip(min=0) * growth
        columns = {"wealth": wealth}
        named = {"holdings": {name: grown[name] / growth for name in spec.assets}}
        if tracked:
            kept = 1 + flow / sum(parts.values())
            parts = {name: part * kept * np.exp(last[name]) for name, part in parts.items()}
            rival = columns["benchmark_value"] = sum(parts.values())
            named["benchmark_holdings"] = {name: part / rival for name, part in parts.items()}
        if "predictors" in state:
            named["predictors"] = last
        states = [
            {
                "step": step + 1,
                "locked": a.locked,
                "breached": a.breached,
                "peak_wealth": a.peak_wealth,
            }
            | {field: float(column[at]) for field, column in columns.items()}
            | {field: {n: float(v[at]) for n, v in each.items()} for field, each in named.items()}
            for at, a in enumerate(answers)
        ]
    wealth /= prices ** (spec.horizon.periods * years)
    below = (wealth - rival < spec.target.lower) | (wealth == 0)
    above = (wealth - rival > (spec.target.upper or np.inf)) & ~np.array(
        [a.locked for a in answers]
    )
    return wealth, below, ~below & ~above


@pytest.mark.parametrize(
    "name", ["signal", *(pytest.param(n, marks=pytest.mark.long) for n in SPECS if n != "signal")]
)
def test_it_is_within_two_points_of_living_through_the_plan(name):
    state = STATES[name] | {"step": 1}
    (found,) = outlooks(policy(name), [state])
    wealth, below, within = lived(policy(name), state, 6000 if name == "signal" else 10_000)
    assert 0.03 < below.mean() < 0.97
    chances = (found.probability_below, found.probability_within, found.probability_of_ruin)
    assert chances == pytest.approx((below.mean(), within.mean(), (wealth == 0).mean()), abs=0.02)
    for level, amount in found.quantiles.items():
        low, high = np.quantile(wealth, np.clip(float(level) + np.array([-0.02, 0.02]), 0, 1))
        assert low * 0.995 <= amount <= high * 1.005, level


@pytest.mark.long
@pytest.mark.parametrize("cost", [0.003, 0.01])
@pytest.mark.parametrize("limits", [{}, {"max_turnover": 0.1}])
def test_it_is_as_near_from_holdings_that_the_policy_would_not_choose(cost, limits, monkeypatch):
    spec = small(horizon={"periods": 6}, payoff={"shortfall_penalty": 2}, constraints=limits)
    of = solved(changed(spec, transaction_costs={"proportional": cost}, solver={"method": "auto"}))
    random = np.random.default_rng(0)
    states = [
        {
            "step": at % 6,
            "wealth": random.uniform(0.95, 1.1),
            "holdings": {"bonds": a, "stocks": b},
        }
        for at, (a, b, _) in enumerate(random.dirichlet([0.5] * 3, 40))
    ]
    found = outlooks(of, states)
    monkeypatch.setattr(outlook, "checked_table", lambda *_: None)
    followed = outlooks(SolvedPolicy.from_bytes(of.to_bytes()), states)
    for chance in ("probability_below", "probability_within"):
        own, right = ([getattr(each, chance) for each in kind] for kind in (found, followed))
        assert own == pytest.approx(right, abs=0.02)


@pytest.mark.parametrize("steps", [6, pytest.param(480, marks=pytest.mark.long)])
def test_one_stock_ends_lognormal(steps):
    lower = 1.07 ** (steps / 12)
    spec = small(**STOCKS_ONLY, horizon={"periods": steps}, target={"lower": lower})
    of = solved(changed(spec, transaction_costs={}, solver=GRID))
    places = [
        (0, 1.0),
        (steps // 2, 0.9 * lower**0.5),
        (steps - 2, lower),
        (steps - 1, 1.02 * lower),
    ]
    states = [{"step": step, "wealth": wealth} for step, wealth in places]
    for (step, wealth), found in zip(places, outlooks(of, states), strict=True):
        years = (steps - step) / 12
        logs = NormalDist(np.log(wealth) + (np.log(1.09) - 0.16**2 / 2) * years, 0.16 * years**0.5)
        assert found.probability_below == pytest.approx(logs.cdf(np.log(lower)), abs=0.005)
        for level, amount in found.quantiles.items():
            assert logs.cdf(np.log(amount)) == pytest.approx(float(level), abs=0.01)


@pytest.mark.parametrize("name", ["range", "signal", "drifting"])
def test_a_state_has_one_outlook_in_any_batch_and_any_process(name):
    states = [
        STATES[name] | {"step": at % 4, "wealth": 0.9 + at / 200}
        for at in range(4 if name == "drifting" else 40)
    ]
    reopened = SolvedPolicy.from_bytes(policy(name).to_bytes())
    alone = [outlooks(reopened, [state])[0] for state in states[::-3]]
    assert alone == outlooks(policy(name), states)[::-3]


def test_cash_for_good_has_a_certain_outlook():
    locked = {"step": 2, "holdings": {}, "locked": True}
    secure, short = outlooks(policy("range"), [locked | {"wealth": w} for w in (1.2, 0.9)])
    assert (secure.probability_within, short.probability_below) == (1, 1)
    assert [*secure.quantiles.values()] == pytest.approx([1.2 * 1.02**0.5] * 9)
    (fallen,) = outlooks(policy("floor"), [{"step": 2, "wealth": 94, "holdings": {"stocks": 1}}])
    assert [*fallen.quantiles.values()] == pytest.approx([94 * 0.999 * 1.02**0.25] * 9)
    (ruined,) = outlooks(policy("retiree"), [{"step": 2, "wealth": 1000}])
    assert (ruined.probability_of_ruin, ruined.probability_below) == (1, 1)
    assert set(ruined.quantiles.values()) == {0}


def test_utility_has_no_target_and_scales_with_wealth():
    states = [{"step": 1, "wealth": wealth, "holdings": {}} for wealth in (1, 1e-4, 1e5)]
    one, *others = outlooks(solved(crra(4, solver=GRID)), states)
    assert (one.probability_below, one.probability_within, one.probability_of_ruin) == (
        None,
        None,
        0,
    )
    for state, found in zip(states[1:], others, strict=True):
        scaled = {level: amount / state["wealth"] for level, amount in found.quantiles.items()}
        assert scaled == pytest.approx(one.quantiles, rel=0.02)


def test_a_table_that_misses_the_evaluation_is_not_used():
    right = policy("range")
    evaluation = right.summary.evaluation.model_copy(update={"probability_below": 0.9})
    wrong = replace(right, summary=right.summary.model_copy(update={"evaluation": evaluation}))
    states = [STATES["range"] | {"step": 1}] * 5000
    assert len(outlooks(right, states)) == 5000
    with pytest.raises(InvalidRequestError, match=r"/outlook: .* at most 312 in a batch"):
        outlooks(wrong, states)


def test_states_beyond_a_table_are_simulated_within_a_limit(monkeypatch):
    wild = STATES["signal"] | {"step": 1, "predictors": {"bonds": 0, "stocks": 0, "signal": -9}}
    monkeypatch.setattr(outlook, "_MOST_WORK", 60)
    assert len(outlooks(policy("signal"), [wild, *[STATES["signal"] | {"step": 1}] * 9])) == 10
    with pytest.raises(InvalidRequestError, match="2 of these states are far"):
        outlooks(policy("signal"), [wild, wild])


def test_the_cache_drops_the_oldest_table(monkeypatch):
    class Thing:
        nbytes = 4

    monkeypatch.setattr(checked_tables, "_CAPACITY_BYTES", 10)
    tables, keys = checked_tables.TableCache(), [Thing() for _ in range(3)]
    for key in (keys[0], keys[1], keys[0], keys[2]):
        tables.put(key, tables.take(key) or Thing())
    assert [bool(tables.take(key)) for key in keys] == [True, False, True]


@pytest.mark.parametrize("name", ["format1-two_stage", "format2-wealth_grid"])
def test_stored_policies_have_one(name):
    stored = SolvedPolicy.from_bytes((Path(__file__).parent / f"samples/{name}.zip").read_bytes())
    found = ask(stored, step=0, wealth=stored.summary.spec.initial_wealth, outlook=True).outlook
    assert found.probability_below == pytest.approx(
        stored.summary.evaluation.probability_below, abs=0.02
    )


def test_a_market_that_cannot_be_fitted_again_is_refused():
    right = policy("range")
    market = right.summary.market.model_copy(update={"data_hash": "other"})
    wrong = replace(right, summary=right.summary.model_copy(update={"market": market}))
    with pytest.raises(InvalidRequestError, match=r"/outlook: .*Solve the spec again"):
        ask(wrong, step=0, wealth=1.0, outlook=True)


def test_an_estimated_market_comes_with_a_caution():
    assert ask(policy("range"), step=0, wealth=1.0, outlook=True).outlook.caution is None
    unsure = solved(small(market__years_of_evidence=5, solver=GRID | {"uncertainty_worlds": 20}))
    caution = ask(unsure, step=0, wealth=1.0, outlook=True).outlook.caution
    assert f"{unsure.summary.uncertainty.probability_below.expected:.1%}" in caution
