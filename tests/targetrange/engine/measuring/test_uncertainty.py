"""Figures over plausible markets, against a closed form and against known truths."""

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.calibration import calibrate
from targetrange.engine.policy.solved import SolvedPolicy
from tests.support.specs import changed, shared_spec
from tests.targetrange.engine.markets.test_means import BONDS, STOCKS, series, spec_of
from tests.targetrange.engine.support import codes, predictable, small, solved


def stocks_for_ten_years(**changes):
    return small(
        assets=["stocks"],
        horizon={"periods": 10, "periods_per_year": 1},
        target={"lower": 1.0},
        constraints={"portfolios": [{"stocks": 1}]},
        transaction_costs={},
        solver={"paths": 200, "uncertainty_worlds": 400},
        **changes,
    )


def test_a_fixed_mix_meets_the_closed_form():
    found = solved(stocks_for_ten_years(market__years_of_evidence=20)).summary.uncertainty
    promised = -(np.log(1.09) - 0.16**2 / 2) * np.sqrt(10) / 0.16
    loss, spread = found.probability_of_loss, 1.645 * np.sqrt(10 / 20)
    assert loss.expected == pytest.approx(norm.cdf(promised / np.sqrt(1 + 10 / 20)), abs=0.012)
    assert loss.high == pytest.approx(norm.cdf(promised + spread), abs=0.06)
    assert loss.low == pytest.approx(norm.cdf(promised - spread), abs=0.008)
    drift, deviation = 10 * (np.log(1.09) - 0.16**2 / 2), 0.16 * np.sqrt(10 * (1 + 10 / 20))
    tail = np.exp(drift + deviation**2 / 2) * norm.cdf(norm.ppf(0.05) - deviation) / 0.05
    assert found.overall_expected_shortfall == pytest.approx(tail, rel=0.05)


def test_the_noise_of_few_paths_is_not_passed_off_as_uncertainty():
    loss = solved(stocks_for_ten_years(market__years_of_evidence=1e6)).summary.uncertainty
    assert loss.probability_of_loss.high - loss.probability_of_loss.low < 0.025  # Raw: 0.06.


def test_a_prior_on_stated_figures_doubts_a_high_return():
    spec = stocks_for_ten_years(market__years_of_evidence=10, market__expected_returns__stocks=0.15)
    plain, doubted = (
        solved(s).summary.uncertainty for s in (spec, changed(spec, market__prior={}))
    )
    assert plain.prior.sharpe_ratio is None
    assert plain.prior.expected_returns["stocks"].expected == pytest.approx(0.15, abs=0.003)
    assert doubted.prior.expected_returns["stocks"].expected < 0.11


def test_a_limit_that_only_the_model_meets_is_pointed_out():
    spec = stocks_for_ten_years(market__years_of_evidence=10, target__max_probability_below=0.09)
    policy = solved(spec)
    assert policy.summary.limit_met
    assert "over your limit" in codes(policy)["promise_uncertain"]


def test_a_history_that_never_moves_leaves_no_doubt():
    policy = solved(
        spec_of({"deposit": np.full(48, 0.005)}, constraints={}, solver=small()["solver"])
    )
    assert policy.summary.uncertainty.mean.low == pytest.approx(np.exp(0.06) * 0.999)
    assert "promise_uncertain" not in codes(policy)


def test_worlds_change_nothing_else_and_are_stored():
    spec = spec_of({"stocks": STOCKS, "bonds": BONDS}, constraints={}, solver=small()["solver"])
    with_them, without = (
        solved(spec, threads=2),
        solved(changed(spec, solver__uncertainty_worlds=0)),
    )
    assert without.summary.uncertainty is None
    assert with_them.summary.evaluation == without.summary.evaluation
    assert with_them.coefficients() == without.coefficients()
    restored = SolvedPolicy.from_bytes(with_them.to_bytes())
    assert restored.summary.uncertainty == solved(spec, threads=1).summary.uncertainty


def test_an_autoregression_with_ample_evidence_is_as_stated():
    summary = solved(predictable(market__years_of_evidence=1e5)).summary
    assert summary.uncertainty.mean.expected == pytest.approx(summary.evaluation.mean, abs=0.005)


def test_slopes_fitted_to_noise_promise_nothing():
    random = np.random.default_rng(0)
    signals = {f"x{at}": random.normal(0, 0.03, 240) for at in range(10)}
    plain = spec_of(
        {"stocks": series(0.3, 0.16, 1)} | signals,
        ["stocks"],
        constraints={},
        target={"lower": 1.0},
        solver=small()["solver"],
    )
    market = {"dynamics": "var", "predictors": [*signals], "shrinkage": 0}
    fitted = solved(plain | {"market": plain["market"] | market}).summary
    sober = solved(plain).summary
    honest = sober.uncertainty.mean.expected
    (warning,) = [each.message for each in fitted.warnings if each.code == "promise_uncertain"]
    assert 'market.shrinkage to "auto"' in warning
    assert "promise_uncertain" not in [each.code for each in sober.warnings]
    assert fitted.uncertainty.mean.expected < honest < fitted.evaluation.mean - 0.01


@pytest.mark.long
def test_least_squares_on_the_papers_history_is_expected_to_add_nothing():
    spec = shared_spec("paper")
    fitted = solved(spec).summary
    plain = solved(changed(spec, market__dynamics="iid", market__predictors=[])).summary.uncertainty
    assert fitted.evaluation.objective > plain.objective.high
    assert plain.objective.low < fitted.uncertainty.objective.expected < plain.objective.expected


@pytest.mark.long
def test_intervals_hold_the_truth_over_many_histories():
    found = calibrate(histories=34)["all"]
    assert 0.8 <= found.holds_loss <= 0.97
    assert 0.8 <= found.holds_payoff <= 0.97
    assert abs(found.expected - found.truth) < 0.02 < found.truth - found.model
