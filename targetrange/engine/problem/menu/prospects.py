"""What a generated menu needs to know of a market and a mandate."""

from dataclasses import dataclass

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.markets.model import Market
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.benchmark import Benchmark

_SCENARIOS = 4096
_FORECASTS = 48
_HEDGES = np.array([0, -1.5, -0.75, -0.35, 0.35, 0.75])
"""Logs of benchmark over wealth, in deviations of an asset over the horizon."""


@dataclass(frozen=True)
class Prospects:
    """Returns are simple, over one period, and in excess of cash."""

    means: Floats
    """[forecast, asset]; the first is the usual one."""
    covariance: Floats
    """Of the assets and, last, the benchmark."""
    hedges: Floats
    """Sizes of the benchmark over wealth that may occur; the first is the usual one."""
    cost_rates: Floats
    max_turnover: float
    steps: int
    held: Floats
    limits_first_trade: bool
    gambles: bool
    """Whether more risk can be worth less return."""
    steers_down: bool
    """Whether a path may want to lose money."""


def return_moments(
    market: Market, assets: int, benchmark: Benchmark | None, steps: int
) -> tuple[Floats, Floats, Floats]:
    """Mean gross returns [forecast, asset], their covariance with the benchmark's, and hedges."""
    # The same draws for every seed, so that a seed changes no menu.
    random = generator(0, Stream.SCENARIOS)
    rival = benchmark.weights if benchmark else np.zeros(assets)
    surprises = np.exp(market.noise.scenarios(_SCENARIOS, random)[:, : len(rival)])
    usual = market.mean_path(steps)[1:].mean(axis=0)
    gross = surprises * np.exp(usual[: len(rival)])
    covariance = np.cov(gross[:, :assets], gross @ rival, rowvar=False, bias=True)
    forecasts = usual[None]
    if len(market.informative_predictors(assets)):
        states = np.vstack([market.today(1), market.around_today(_FORECASTS - 1, random)])
        forecasts = np.vstack([usual, market.forecast(states)])
    means = np.exp(forecasts[:, :assets].clip(-3, 3)) * surprises[:, :assets].mean(axis=0)
    reach = np.sqrt(np.diag(covariance).mean() * steps).clip(max=1)
    return means, covariance, np.exp(reach * _HEDGES) if rival.any() else np.zeros(1)
