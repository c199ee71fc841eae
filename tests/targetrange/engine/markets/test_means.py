"""Shrunk means, the user's own, and the prior behind them."""

import numpy as np
import pytest

from targetrange.engine.markets.description import describe_market
from targetrange.engine.markets.worlds import draw_worlds
from targetrange.engine.randomness import Stream
from tests.support.specs import changed, small_spec
from tests.targetrange.engine.support import problem, refusal


def series(sharpe_ratio, volatility, seed, rows=240):
    """Monthly log returns with exactly this Sharpe ratio over cash at 2%."""
    shocks = np.random.default_rng(seed).standard_normal(rows)
    growth = np.log(1.02) + sharpe_ratio * volatility - volatility**2 / 2
    return growth / 12 + (shocks - shocks.mean()) / shocks.std() * volatility / np.sqrt(12)


STOCKS, BONDS = series(0.7, 0.16, 1), series(0.2, 0.06, 2)


def spec_of(columns, assets=None, **changes):
    history = {name: column.tolist() for name, column in columns.items()}
    spec = small_spec(
        assets=assets or [*columns],
        market={"model": "history", "kind": "log_returns", "series": history, "means": "shrunk"},
        horizon={"periods": 12},
        constraints={"portfolios": [{}]},
        solver={},
    )
    return changed(spec, **changes)


def returns_of(*args, **changes):
    built = problem(spec_of(*args, **changes))
    return describe_market(built.market, "history", built.needs, 12).expected_returns


def ratio(annual, volatility):
    return np.log((1 + annual) / 1.02) / volatility


def test_one_series_has_the_posterior_of_a_normal_mean():
    prior = {"sharpe_ratio": 0.1, "deviation": 0.2, "scatter": [0.1, 0.1]}
    built = problem(spec_of({"stocks": STOCKS}, market__prior=prior))
    before, evidence = 1 / (0.2**2 + 0.1**2), 20
    expected = (0.1 * before + 0.7 * evidence) / (before + evidence)
    drawn = draw_worlds(built.market.posterior(), None, 2000, 1, np.random.default_rng(0)).means
    ratios = (12 * drawn + 0.16**2 / 2 - np.log(1.02)) / 0.16
    assert built.market.intercept == pytest.approx(drawn.mean())
    assert ratios.mean() == pytest.approx(expected, abs=0.003)
    assert ratios.std() == pytest.approx((before + evidence) ** -0.5, rel=0.06)


def test_a_money_fund_keeps_its_mean_and_moves_no_other():
    pair = {"stocks": STOCKS, "bonds": BONDS}
    found = returns_of(pair | {"fund": series(6, 0.005, 3)})
    assert ratio(found.pop("fund"), 0.005) == pytest.approx(6, abs=0.01)
    assert found == pytest.approx(returns_of(pair), abs=3e-4)


def test_copies_of_an_index_count_once_and_keep_their_difference_in_fees():
    pair = {"stocks": STOCKS, "bonds": BONDS}
    found = returns_of(pair | {"copy": STOCKS, "dear": STOCKS - 0.005 / 12})
    assert found["copy"] == pytest.approx(found["stocks"])
    assert np.log((1 + found["stocks"]) / (1 + found["dear"])) == pytest.approx(0.005)
    assert found["stocks"] == pytest.approx(returns_of(pair)["stocks"], abs=0.002)


@pytest.mark.parametrize(("name", "volatility"), [("gold", 0.18), ("euro", 0.09)])
def test_a_series_without_a_premium_is_pointed_out_and_can_be_set_apart(name, volatility):
    columns = {"stocks": STOCKS, "bonds": BONDS, name: series(-0.05, volatility, 4)}
    (doubt,) = [n for n in problem(spec_of(columns)).notices if n.code == "prior_in_doubt"]
    assert name in doubt.message
    apart = {"market__prior": {"series": {name: {"sharpe_ratio": 0}}}}
    assert -0.1 < ratio(returns_of(columns, **apart)[name], volatility) < 0.03
    assert "prior_in_doubt" not in [n.code for n in problem(spec_of(columns, **apart)).notices]


@pytest.mark.parametrize("rows", [60, 30])
def test_fifty_assets_on_few_rows(rows):
    random = np.random.default_rng(5)
    logs = 0.0048 + 0.04 * random.standard_normal((rows, 1)) + random.normal(0, 0.05, (rows, 50))
    built = problem(spec_of({f"a{at:02}": column for at, column in enumerate(logs.T)}))
    assert built.market.intercept.std() < logs.mean(axis=0).std() / 3
    worlds = draw_worlds(built.market.posterior(), built.market.initial_state, 40, 500, random)
    ((_, drawn),) = worlds.sample(slice(0, 20_000), 1, 0, Stream.WORLD_PATHS)
    assert drawn.std(axis=0) == pytest.approx(logs.std(axis=0), rel=0.12)


def test_series_for_cash_and_inflation_keep_their_means_and_premiums_are_over_cash():
    bills, prices = series(10, 0.004, 6), series(0.5, 0.03, 7)
    columns = {"stocks": STOCKS - np.log(1.02) / 12 + bills, "bills": bills, "prices": prices}
    rates = {"risk_free_rate": "bills", "inflation": "prices"}
    found = returns_of(columns, ["stocks"], **rates)
    sample = returns_of(columns, ["stocks"], market__means="sample", **rates)
    assert (found["bills"], found["prices"]) == pytest.approx((sample["bills"], sample["prices"]))
    premium = (1 + returns_of({"stocks": STOCKS})["stocks"]) / 1.02
    assert (1 + found["stocks"]) / (1 + found["bills"]) == pytest.approx(premium, abs=5e-4)


@pytest.mark.parametrize("dynamics", ["iid", "var"])
@pytest.mark.parametrize("means", ["sample", "shrunk"])
def test_own_returns_move_only_their_series(dynamics, means):
    pair = {"stocks": STOCKS, "bonds": BONDS}
    market = {"market__dynamics": dynamics, "market__means": means, "market__shrinkage": 1}
    found = returns_of(pair, market__expected_returns={"stocks": 0.05}, **market)
    assert found == pytest.approx({"stocks": 0.05, "bonds": returns_of(pair, **market)["bonds"]})


def test_worlds_do_not_depend_on_the_means_that_were_fitted():
    markets = [
        problem(spec_of({"stocks": STOCKS, "bonds": BONDS}, market__means=means)).market
        for means in ("sample", "shrunk")
    ]
    first, second = (
        draw_worlds(m.posterior(), None, 10, 1, np.random.default_rng(0)) for m in markets
    )
    assert np.array_equal(first.means, second.means)


def test_beliefs_that_cannot_be_used_are_refused():
    spec = spec_of({"stocks": STOCKS, "bonds": BONDS})
    for pointer, bad in {
        "/market/expected_returns/stock": changed(spec, market__expected_returns={"stock": 0.05}),
        "/market/expected_returns/stocks": changed(spec, market__expected_returns={"stocks": 5}),
        "/market/years_of_evidence": changed(spec, market__years_of_evidence=10),
        "/market/prior/scatter": changed(spec, market__prior={"scatter": [0.3, 0.1]}),
        "/market/prior/series/x": changed(spec, market__prior__series__x={"sharpe_ratio": 0}),
        "/market/prior": changed(small_spec(), market__prior={}),
        "/solver/uncertainty_worlds": changed(small_spec(), solver__uncertainty_worlds=50),
    }.items():
        assert [*refusal(bad)] == [pointer]
