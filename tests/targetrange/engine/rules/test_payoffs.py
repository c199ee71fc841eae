import math

import numpy as np
import pytest
from scipy import integrate, stats

from targetrange.engine.compiled.elementary import exp, exp_of_sum, log, normal_tail
from targetrange.engine.compiled.jit import kernel
from targetrange.engine.compiled.lanes import lane_count, load, store
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.solvers.regression.method import gaussian_value

PAYOFFS = {
    "skewed": Payoff(lower=1.0, upper=1.1, slope=1.0),
    "skewed, no upper": Payoff(lower=1.0, slope=1.0),
    "flat": Payoff(lower=1.0, upper=1.1, level=1.0),
    "flat, no upper": Payoff(lower=1.0, level=1.0),
    "penalties": Payoff(lower=1.0, upper=1.1, slope=1.0, shortfall_penalty=3.0, miss_penalty=0.2),
}


@kernel
def _values(payoff, mean, deviation, overshoot, out):
    for at in range(0, len(out), lane_count(out)):
        store(out, at, gaussian_value(payoff, load(mean, at), load(deviation, at), overshoot))


@kernel
def _elementary(x, out):
    for at in range(0, len(x), lane_count(x)):
        tail, density = normal_tail(load(x, at))
        store(out, (0, at), tail)
        store(out, (1, at), density)
        store(out, (2, at), exp(load(x, at)))
        store(out, (3, at), log(exp(load(x, at))))


def closed_form(payoff, mean, deviation, dtype=np.float64, overshoot=0.0):
    out = np.empty(16, dtype)
    _values(payoff, np.full(16, mean, dtype), np.full(16, deviation, dtype), overshoot, out)
    return out[0]


def integral(payoff, mean, deviation):
    def over(function, low, high):
        a, b = np.clip([(low - mean) / deviation, (high - mean) / deviation], -38, 38)
        return integrate.quad(
            lambda e: function(mean + deviation * e) * math.exp(-e * e / 2),
            a,
            b,
            points=np.linspace(a, b, 30)[1:-1],
            epsabs=0,
            limit=200,
        )[0] / math.sqrt(2 * math.pi)

    lower = payoff.lower
    inside = over(lambda x: payoff.level + payoff.slope * (x - lower), lower, payoff.upper)
    below = over(lambda x: payoff.shortfall_penalty * (lower - x) + payoff.miss_penalty, -99, lower)
    return inside - below


@pytest.mark.parametrize("payoff", PAYOFFS.values(), ids=PAYOFFS)
@pytest.mark.parametrize(
    ("mean", "deviation"),
    [(1.05, 0.03), (0.98, 0.1), (1.1, 0.01), (1.03, 2.0), (0.8, 0.02), (0.5, 0.02), (1.6, 0.02)],
)
def test_closed_forms_equal_the_integral_even_25_deviations_out(payoff, mean, deviation):
    expected = integral(payoff, mean, deviation)
    assert closed_form(payoff, mean, deviation) == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("payoff", PAYOFFS.values(), ids=PAYOFFS)
@pytest.mark.parametrize(("mean", "deviation"), [(1.05, 0.03), (0.9, 0.02), (1.2, 0.02)])
def test_single_precision_is_close_enough_to_rank_portfolios(payoff, mean, deviation):
    expected = integral(payoff, mean, deviation)
    assert closed_form(payoff, mean, deviation, np.float32) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("payoff", PAYOFFS.values(), ids=PAYOFFS)
@pytest.mark.parametrize("mean", [0.9, 1.0, 1.04, 1.1, 1.3])
def test_zero_deviation_gives_the_payoff_itself_on_the_edges_too(payoff, mean):
    expected = payoff.score(np.array(mean), np.array(False), np.array(False))
    assert closed_form(payoff, mean, 0.0) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("risk_aversion", [0.0, 0.5, 1.0, 5.0, 100.0])
def test_the_certainty_equivalent_has_the_expected_utility_of_lognormal_wealth(risk_aversion):
    payoff = Payoff(is_utility=True, risk_aversion=risk_aversion)
    power = 1 - risk_aversion

    def weighted_utility(e):
        wealth = math.exp(0.05 + 0.1 * e)
        return (wealth**power / power if power else math.log(wealth)) * stats.norm.pdf(e)

    expected = integrate.quad(weighted_utility, -25, 25, points=[-10, 0])[0]
    assert payoff.utility(closed_form(payoff, 0.05, 0.1)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("dtype", "reach", "error"), [(np.float32, 11, 2e-5), (np.float64, 37, 1e-11)]
)
def test_elementary_functions_match_scipy(dtype, reach, error):
    x = np.linspace(-reach, reach, 1600).astype(dtype)
    out = np.empty((4, len(x)), dtype)
    _elementary(x, out)
    x = x.astype(float)
    expected = [stats.norm.sf(abs(x)), stats.norm.pdf(x), np.exp(x)]
    np.testing.assert_allclose(out[:3], expected, rtol=error)
    np.testing.assert_allclose(out[3], x, atol=error)


@pytest.mark.parametrize("shape", [(1, 1), (5, 3), (16, 4), (0, 2)])
def test_returns_are_exponentiated_to_rounding_whatever_their_number(shape):
    left, right = np.random.default_rng(0).normal(0, 0.5, (2, *shape))
    assert exp_of_sum(left, right) == pytest.approx(np.exp(left + right), rel=1e-14, abs=0)


def test_a_locked_path_scores_the_upper_edge_and_a_ruined_one_is_always_below():
    payoff = Payoff(lower=0.0, upper=2.0, level=1.0)
    locked, ruined = np.array([True, False, False]), np.array([False, True, False])
    assert payoff.score(np.array([9.0, 0.0, 1e-6]), locked, ruined).tolist() == [1, 0, 1]


@pytest.mark.parametrize("name", ["skewed", "flat", "penalties"])
@pytest.mark.parametrize("mean", [0.9, 1.05, 1.1, 1.3])
def test_an_overshoot_that_is_paid_adds_its_chance_times_the_top_payoff(name, mean):
    payoff = PAYOFFS[name]
    expected = integral(payoff, mean, 0.05) + payoff.at_upper * stats.norm.sf(1.1, mean, 0.05)
    assert closed_form(payoff, mean, 0.05, overshoot=payoff.at_upper) == pytest.approx(expected)
