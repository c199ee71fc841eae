"""Shrinkage, its validation, and what a fit is allowed to promise."""

import numpy as np
import pandas as pd
import pytest

from targetrange.engine.markets.fitting import walk_forward
from tests.targetrange.engine.support import measured, problem, small, solved
from tests.targetrange.histories.support import (
    fitted,
    inline,
    messages,
    prices,
    with_noise,
    with_signal,
)


def rows_of(market):
    return pd.DataFrame(market["series"]).to_numpy()


def least_squares(before, after):
    return np.linalg.lstsq(np.column_stack([np.ones(len(before)), before]), after)[0]


def test_shrinkage_scales_the_assets_slopes_and_keeps_means_and_persistence():
    market = with_signal(0)
    rows = rows_of(market)
    slopes = least_squares(rows[:-1], rows[1:])[1:].T
    for shrinkage in (0, 0.25, 1):
        model = fitted(market | {"shrinkage": shrinkage})
        expected = slopes * [[1 - shrinkage], [1 - shrinkage], [1]]
        np.testing.assert_allclose(model.coefficients, expected, atol=1e-10)
        np.testing.assert_allclose(
            model.forecast(rows[:-1]) + model.noise.rows, rows[1:], atol=1e-12
        )
        np.testing.assert_allclose(model.noise.rows.mean(axis=0), 0, atol=1e-12)


def test_the_reported_r2_is_that_of_refitting_before_every_forecast():
    market = with_signal(1, periods=121) | {"shrinkage": 0.3}
    before, after = rows_of(market)[:-1], rows_of(market)[1:, :2]
    errors, plain = [], []
    for at in range(40, 120):
        mean = after[:at].mean(axis=0)
        forecast = np.append(1, before[at]) @ least_squares(before[:at], after[:at])
        errors.append(after[at] - (0.3 * mean + 0.7 * forecast))
        plain.append(after[at] - mean)
    expected = 1 - np.square(errors).sum(axis=0) / np.square(plain).sum(axis=0)
    reported = fitted(market).provenance.out_of_sample_r2
    assert [reported["A"], reported["B"]] == pytest.approx(expected)


def test_later_rows_change_no_earlier_forecast():
    rows = rows_of(with_signal(2, periods=121))
    swapped = np.vstack([rows[:100], rows[100:][::-1]])
    first, second = (walk_forward(r[:-1, 2:], r[1:, 1:2]).forecast_gaps for r in (rows, swapped))
    np.testing.assert_allclose(first[:60], second[:60], atol=1e-10)
    assert not np.allclose(first[60:], second[60:])


def test_noise_is_shrunk_away_and_warned_of():
    models = [fitted(with_noise(seed)).provenance for seed in range(20)]
    assert min(model.shrinkage for model in models) > 0.8
    assert all("weak_predictors" in messages(model) for model in models)


def test_least_squares_on_noise_is_told_that_it_promises_too_much():
    provenance = fitted(with_noise(0) | {"shrinkage": 0}).provenance
    assert max(provenance.out_of_sample_r2.values()) < 0
    assert "promises too much" in messages(provenance)["weak_predictors"]


def test_a_real_persistent_predictor_survives():
    models = [fitted(with_signal(seed, slope=0.015)) for seed in range(10)]
    kept = [model.coefficients[1, 2] / 0.015 for model in models]
    assert np.median(kept) > 0.6
    assert min(kept) > 0.25
    for model in models:
        assert model.coefficients[2, 2] > 0.85
        assert model.provenance.out_of_sample_r2["B"] > 0
        assert not model.provenance.notices


def test_the_reported_shrinkage_repeats_the_model():
    automatic = fitted(with_signal(3))
    repeated = fitted(with_signal(3) | {"shrinkage": automatic.provenance.shrinkage})
    np.testing.assert_array_equal(repeated.coefficients, automatic.coefficients)


def test_constant_copied_and_rescaled_predictors_change_nothing():
    market = with_signal(4)
    signal = market["series"]["signal"]
    extra = {"flat": [0.03] * len(signal), "copy": [1e9 * value + 5 for value in signal]}
    padded = market | {
        "series": market["series"] | extra,
        "predictors": ["signal", *extra],
        "kinds": dict.fromkeys(["signal", *extra], "levels"),
    }
    plain, other = fitted(market), fitted(padded)
    assert other.provenance.out_of_sample_r2 == pytest.approx(plain.provenance.out_of_sample_r2)
    np.testing.assert_allclose(other.noise.rows[:, :2], plain.noise.rows[:, :2], atol=1e-9)


def test_a_short_history_is_warned_of():
    def is_short(market):
        return "short_history" in messages(fitted(market).provenance)

    assert is_short(inline(prices("2014", frequency="ME")))
    assert is_short(with_noise(0, periods=100))
    assert not is_short(inline(prices(frequency="ME")))


def job(market, **solver):
    return small(assets=["A", "B"], market=market, horizon={"periods": 12}, solver=solver)


def test_an_explosive_fit_is_warned_of():
    market = with_noise(0, predictors=1)
    market["series"]["x0"] = (1.02 ** np.arange(150)).tolist()
    assert "explosive_var" in messages(problem(job(market)))


def promise_ratio(market, method):
    """The payoff promised with the predictors, over that promised without any."""
    plain = market | {"dynamics": "iid", "predictors": []}
    with_them, without = (measured(job(m, method=method)).objective for m in (market, plain))
    return with_them / without


@pytest.mark.long
@pytest.mark.parametrize("method", ["two_stage", "wealth_grid"])
def test_noise_promises_no_more_than_no_predictors(method):
    assert max(promise_ratio(with_noise(seed), method) for seed in range(6)) <= 1.1


@pytest.mark.long
@pytest.mark.parametrize("method", ["two_stage", "wealth_grid"])
def test_a_real_predictor_raises_the_promise(method):
    favourable = with_signal(0) | {"initial_state": {"signal": 1.0}}
    plain = with_signal(0) | {"dynamics": "iid", "predictors": []}
    payoffs = [measured(job(market, method=method)).objective for market in (favourable, plain)]
    assert payoffs[0] > 1.1 * payoffs[1]


def with_bills():
    """Returns that nothing forecasts, and a rate whose autocorrelation is 0.9."""
    market, bills = with_noise(0, predictors=1), [0.0]
    for shock in np.random.default_rng(7).normal(0, 0.001, 149):
        bills.append(0.9 * bills[-1] + shock)
    market["series"]["bills"] = (0.003 + np.array(bills)).tolist()
    return market | {"predictors": ["x0", "bills"]}


@pytest.mark.parametrize(
    ("role", "shrinkage"),
    [
        ({"risk_free_rate": "bills"}, "auto"),
        ({"inflation": "bills"}, 1),
        ({"inflation": "bills", "benchmark": {"weights": {"bills": 1}}}, 1),
        ({"benchmark": {"weights": {"bills": 1}}}, "auto"),
    ],
)
def test_a_rate_keeps_its_persistence_when_risky_forecasts_are_dropped(role, shrinkage):
    built, plain = (
        problem(job(with_bills() | {"shrinkage": each}) | role) for each in (shrinkage, 0)
    )
    model, at = built.market, built.market.variables.index("bills")
    assert model.provenance.shrinkage == 1
    assert not model.coefficients[:2].any()
    assert model.coefficients[at, at] == pytest.approx(0.9, abs=0.1)
    np.testing.assert_allclose(model.coefficients[at], plain.market.coefficients[at])
    np.testing.assert_allclose(model.posterior().slopes.expected[at], model.coefficients[at])
    assert "iid" not in messages(built).get("weak_predictors", "")


def test_cash_varies_as_the_closed_form_of_a_persistent_rate_says():
    spec = job(with_bills(), paths=1000, mesh=1, uncertainty_worlds=0) | {"risk_free_rate": "bills"}
    logs = np.log1p(spec["market"]["series"]["bills"])
    slope, level = np.polyfit(logs[:-1], logs[1:], 1)
    shock = np.std(logs[1:] - level - slope * logs[:-1])
    deviation = shock * np.linalg.norm((1 - slope ** np.arange(1, 13)) / (1 - slope))
    cash = solved(spec).summary.baselines.cash.evaluation
    assert cash.standard_deviation / cash.mean == pytest.approx(deviation, rel=0.1)
