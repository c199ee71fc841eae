"""The chance that one period takes a portfolio below a barrier.

Such chances are far smaller than one in the 256 scenarios that give the mean, so they have a table
of their own. It is read as decisions are made: between two nodes they change many times over.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated

import numpy as np

from targetrange.arrays import Floats, Shape
from targetrange.engine.markets.noise import ResampledNoise
from targetrange.engine.problem.building import Problem

_DEVIATIONS = np.append(np.linspace(-6, 0, 61), np.linspace(0.5, 6, 12))
_WORST_ROWS = 32
_EXTREME = 3.0
"""Deviations of a Gaussian return that count as its worst."""


@dataclass(frozen=True)
class Tails:
    price: float
    """What a breach takes off the payoff."""
    growth: Annotated[Floats, Shape("portfolios", "points")]
    """Rising quantiles of a period's growth, over its mean."""
    chances: Annotated[Floats, Shape("points")]
    extremes: Annotated[Floats, Shape("assets")]
    """How far each asset's return may stray from that of cash, over a period."""

    def chance_below(self, portfolio: int, growth: Floats) -> Floats:
        return np.asarray(np.interp(growth, self.growth[portfolio], self.chances, left=0.0))


def measure_tails(problem: Problem, usual: Floats, noise: Floats) -> Tails:
    """`usual` is the market's mean state, and `noise` the scenarios that the tables average."""
    net_returns, menu = problem.net_returns, problem.mandate.portfolios.weights

    def growth(surprises: Floats, weights: Floats) -> Floats:
        return net_returns.own(np.exp(net_returns.logs(usual + surprises))).of(weights)

    each_asset = np.vstack([np.zeros(menu.shape[1]), np.eye(menu.shape[1])])
    if isinstance(problem.market.noise, ResampledNoise):
        rows = problem.market.noise.rows
        # A step for each of the worst rows, and wider ones after them.
        ranks = np.geomspace(min(_WORST_ROWS, len(rows)), len(rows), _WORST_ROWS).round()
        ranks = np.union1d(np.arange(1, ranks[0]), ranks).astype(np.int64)
        starts = np.append(0, ranks[:-1])
        quantiles = np.sort(growth(rows, menu), axis=0)[starts.repeat(2)].T
        chances = np.column_stack([starts, ranks]).ravel() / len(rows)
        singles = growth(rows, each_asset)
        extremes = np.abs(singles[:, 1:] - singles[:, :1]).max(axis=0)
    else:
        # Along the direction in which the portfolio's growth changes fastest for the noise's size.
        covariance, nudges = problem.market.noise.covariance, 1e-4 * np.eye(len(usual))
        slopes = (growth(nudges, menu) - growth(-nudges, menu)).T
        shocks = slopes @ covariance
        shocks /= np.sqrt(np.abs((shocks * slopes).sum(axis=1, keepdims=True))) + 1e-300
        quantiles = np.array(
            [
                growth(np.outer(_DEVIATIONS, shock), row)
                for shock, row in zip(shocks, menu[:, None], strict=True)
            ]
        )[:, :, 0]
        chances = np.array([NormalDist().cdf(each) for each in _DEVIATIONS])
        singles = growth(noise, each_asset)
        extremes = _EXTREME * (singles[:, 1:] - singles[:, :1]).std(axis=0)
    mean = growth(noise, menu).mean(axis=0)
    rising = np.maximum.accumulate(quantiles / mean[:, None], axis=1)
    rising = np.ascontiguousarray(rising)
    return Tails(
        problem.breach_penalty, rising + 1e-15 * np.arange(len(chances)), chances, extremes
    )
