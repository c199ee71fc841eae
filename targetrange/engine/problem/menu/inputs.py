"""What a generated menu needs to know of a market and a mandate."""

from dataclasses import dataclass

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.markets.autoregression import Autoregression
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.benchmark import Benchmark
from targetrange.engine.rules.net_returns import NetReturns

_SCENARIOS = 4096
_FORECASTS = 48
_DRIFTS = 16
_LOG_SIZES = np.array([0, -1.5, -0.75, -0.35, 0.35, 0.75])
"""Logs of the benchmark over wealth, in units of an asset's deviation over the horizon."""


@dataclass(frozen=True)
class MenuInputs:
    """Moments of returns, and what the policy may want. Returns are a period's, over cash."""

    means: Floats
    """[forecast, asset]: mean simple returns in sampled states. The first is the usual one."""
    covariance: Floats
    """[series, series], of the assets and, last, the benchmark."""
    benchmark_sizes: Floats
    """Values of the benchmark over wealth that may occur. The first is the usual one."""
    drifted: Floats
    """[sample, asset]: covariances with what a benchmark that is bought and held may become."""
    cost_rates: Floats
    max_turnover: float
    steps: int
    held: Floats
    limits_first_trade: bool
    seeks_risk: bool
    """Whether a path that is behind may give up return for more risk."""
    has_barrier: bool
    """Whether a floor or a limit on drawdown caps the risk that a path may take."""
    steers_down: bool
    """Whether a path may want to lose money."""
    replica: Floats | None
    """The risky weights that hold the benchmark, if all that it holds can be bought."""


def replica_of(benchmark: Benchmark | None, net_returns: NetReturns) -> Floats | None:
    """Return the risky weights that hold a benchmark, or None if it holds what cannot be bought."""
    if benchmark is None:
        return None
    assets = len(net_returns.asset_fees)
    others = {*(assets + np.flatnonzero(benchmark.weights[assets:])).tolist()}
    return benchmark.weights[:assets] if others <= {net_returns.cash_column} else None


def return_moments(
    market: Autoregression,
    net_returns: NetReturns,
    benchmark: Benchmark | None,
    funding: float,
    steps: int,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the first four fields of `MenuInputs`. The benchmark starts at `funding` wealths."""
    # The same draws for every seed, so that a seed changes no menu.
    random, assets = generator(0, Stream.SCENARIOS), len(net_returns.asset_fees)
    noise, usual = (
        market.noise.scenarios(_SCENARIOS, random),
        market.mean_path(steps)[1:].mean(axis=0),
    )
    series, cash = returns = net_returns.own(np.exp(net_returns.logs(usual + noise)))
    # Where cash is not sure, its own moves are a risk to hedge, as a benchmark's are.
    tracked = (returns.of(benchmark.weights[None]) if benchmark else 0 * series[:, :1]) - cash
    covariance = np.cov(series[:, :assets] - cash, tracked, rowvar=False, bias=True)
    drifted = np.zeros((0, assets))
    if benchmark and not benchmark.rebalanced:
        ages = np.linspace(steps / 4, steps, _DRIFTS)[:, None]
        moves = (usual * ages + market.noise.draw(_DRIFTS, random) * np.sqrt(ages))[
            :, : net_returns.series
        ]
        grown = benchmark.weights * np.exp(moves)
        weights = grown / (grown.sum(axis=1, keepdims=True) + 1 - benchmark.weights.sum())
        tracked_returns = returns.of(weights) - cash
        drifted = np.cov(tracked_returns, series[:, :assets] - cash, rowvar=False, bias=True)[
            :_DRIFTS, _DRIFTS:
        ]
    forecasts = usual[None]
    if len(market.informative_predictors(net_returns.series)):
        states = np.vstack([market.today(1), market.around_today(_FORECASTS - 1, random)])
        forecasts = np.vstack([usual, market.forecast(states)])
    surprise = np.exp(net_returns.changes(noise)).mean(axis=0)
    series, cash = net_returns.own(np.exp(net_returns.logs(forecasts).clip(-3, 3)) * surprise)
    benchmark_sizes = np.ones(1)
    if benchmark and benchmark.weights.any():
        reach = np.sqrt(np.diag(covariance).mean() * steps).clip(max=1)
        benchmark_sizes = np.append(np.exp(reach * _LOG_SIZES), [funding] * (funding != 1))
    return series[:, :assets] - cash, covariance, benchmark_sizes, drifted
