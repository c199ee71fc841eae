"""The figures reported of a market are those of what is simulated."""

import numpy as np
import pandas as pd
import pytest

from targetrange.engine.markets.description import describe_market
from targetrange.histories.joining.needs import Needs
from tests.targetrange.histories.support import fitted, inline, with_signal

NEEDS = Needs(["A", "B"], [], 12)


def test_the_mean_of_resampled_rows_is_their_own():
    frame = pd.DataFrame(np.random.default_rng(0).normal(0.01, 0.04, (60, 2)), columns=["A", "B"])
    frame.iloc[7] = -0.95, 2.0
    described = describe_market(fitted(inline(frame, "returns")), "history", NEEDS, 30)
    assert described.expected_returns == pytest.approx(((1 + frame.mean()) ** 12 - 1).to_dict())


MARKETS = {
    "history": with_signal(0) | {"shrinkage": 0.0},
    "var": {
        "model": "var",
        "variables": ["A", "B"],
        "intercept": [0.001, 0.002],
        "coefficients": [[0.85, 0.0], [0.5, -0.2]],
        "covariance": [[4e-4, -1e-4], [-1e-4, 16e-4]],
        "initial_state": [0.03, 0.0],
    },
    "lognormal": {
        "model": "lognormal",
        "expected_returns": {"A": 0.03, "B": 0.2},
        "volatilities": {"A": 0.05, "B": 0.4},
    },
}


@pytest.mark.parametrize("model", MARKETS)
def test_figures_match_a_simulation(model):
    market, periods = fitted(MARKETS[model]), 9
    paths = market.paths(market.today(200_000), periods, np.random.default_rng(1))
    returns = np.array(list(paths))[:, :, :2]
    growth = np.exp(returns.sum(axis=0)).mean(axis=0) ** (12 / periods) - 1
    covariance = np.mean([np.cov(period.T) for period in returns], axis=0)
    deviations = np.sqrt(np.diag(covariance))

    described = describe_market(market, model, NEEDS, periods)
    assert list(described.expected_returns.values()) == pytest.approx(growth, abs=0.004)
    assert list(described.volatilities.values()) == pytest.approx(deviations * 12**0.5, rel=0.004)
    correlation = covariance[0, 1] / deviations.prod()
    assert described.correlations["A"]["B"] == pytest.approx(correlation, abs=0.004)
