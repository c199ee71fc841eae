"""The chance that one period takes a portfolio below a barrier, and what that costs.

Such chances are far smaller than one in the 256 scenarios that give a mean, so they come from a
table of each portfolio's far tail. Nor are they part of the stored Q, since they change many times
over between two nodes: they are subtracted whenever portfolios are compared.
"""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated, NamedTuple

import numpy as np

from targetrange.arrays import Floats, Shape, Singles
from targetrange.engine.compiled.jit import inlined, kernel
from targetrange.engine.markets.noise import Noise, ResampledNoise
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.payoffs import EDGE

_DEVIATIONS = np.append(np.linspace(-6, 0, 61), np.linspace(0.5, 6, 12))
_WORST_ROWS = 32
_EXTREME = 3.0
"""The standard deviations of a Gaussian return that count as its worst."""


@dataclass(frozen=True)
class BreachRisk:
    """The price of a breach, and the distribution of each portfolio's growth over a period."""

    price: float
    """What a breach takes off the payoff."""
    growth: Annotated[Floats, Shape("portfolios", "points")]
    """Rising quantiles of a period's growth, over its mean."""
    chances: Annotated[Floats, Shape("points")]
    """The chance of growing by less, at each point."""
    extremes: Annotated[Floats, Shape("assets")]
    """How far each asset's return may stray from that of cash, over a period."""
    nominal_growth: Annotated[Floats, Shape("portfolios", "points")] | None = None
    """The same in the money of the day. None if inflation is sure, or moves no barrier."""


class Tails(NamedTuple):
    """A `BreachRisk` as kernels take it. The price is 0 if there is none."""

    price: float
    real: Floats
    nominal: Floats
    chances: Floats
    extremes: Floats

    @classmethod
    def of(cls, risk: BreachRisk | None) -> "Tails":
        risk = risk or BreachRisk(0.0, np.ones((1, 1)), np.zeros(1), np.zeros(1))
        nominal = risk.growth if risk.nominal_growth is None else risk.nominal_growth
        return cls(risk.price, risk.growth, nominal, risk.chances, risk.extremes)


@inlined
def breach_cost(tails: Tails, portfolio: int, real: float, nominal: float) -> float:
    """Return the price of a breach times its chance in the coming period.

    `real` is the growth that the floor demands, and `nominal` the growth that barriers in the money
    of the day demand, each over its mean. The two fail together, so the likelier gives the chance.
    """
    return tails.price * max(
        _chance_below(tails.real[portfolio], tails.chances, real),
        _chance_below(tails.nominal[portfolio], tails.chances, nominal),
    )


@inlined
def _chance_below(quantiles: Floats, chances: Floats, growth: float) -> float:
    if growth <= quantiles[0]:
        return 0.0
    low, high = 0, len(quantiles) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if quantiles[middle] < growth else (low, middle)
    share = min((growth - quantiles[low]) / (quantiles[high] - quantiles[low]), 1.0)
    return chances[low] + share * (chances[high] - chances[low])  # type: ignore[no-any-return]


@kernel
def subtract_breach_costs(
    tails: Tails, mean_growth: Floats, real: Floats, nominal: float, q: Singles
) -> None:
    """Take `breach_cost` off q [portfolio, node, term], where the floor demands `real` [node].

    `nominal` is the same at every node, and has been divided by the mean of inflation.
    """
    for portfolio in range(len(q)):
        scale = 1 / mean_growth[portfolio]
        away_from_floor = breach_cost(tails, portfolio, -np.inf, nominal * scale - EDGE)
        for node in range(len(real)):
            at_floor = breach_cost(tails, portfolio, real[node] * scale - EDGE, -np.inf)
            q[portfolio, node, 0] -= max(at_floor, away_from_floor)


def measure_breach_risk(problem: Problem, usual: Floats, scenarios: Floats) -> BreachRisk:
    """Tabulate the tails around the market's `usual` state, with means from noise `scenarios`."""
    net, menu, noise = problem.net_returns, problem.mandate.portfolios.weights, problem.market.noise
    mean_inflation = float(net.price_growth(usual + scenarios).mean())

    def real(surprises: Floats, weights: Floats) -> Floats:
        return net.own(np.exp(net.logs(usual + surprises))).of(weights)

    def nominal(surprises: Floats, weights: Floats) -> Floats:
        inflation = net.price_growth(usual + surprises)[:, None]
        return real(surprises, weights) * inflation / mean_inflation

    mean = real(scenarios, menu).mean(axis=0)[:, None]

    def tail(growth: Callable[[Floats, Floats], Floats]) -> tuple[Floats, Floats]:
        quantiles, chances = _quantiles(growth, noise, menu)
        rising = np.maximum.accumulate(quantiles / mean, axis=1) + 1e-15 * np.arange(len(chances))
        return np.ascontiguousarray(rising), chances

    cash_then_assets = np.eye(menu.shape[1] + 1, menu.shape[1], k=-1)
    singles = real(noise.rows if isinstance(noise, ResampledNoise) else scenarios, cash_then_assets)
    excess = singles[:, 1:] - singles[:, :1]
    is_bounded = isinstance(noise, ResampledNoise)
    extremes = np.abs(excess).max(axis=0) if is_bounded else _EXTREME * excess.std(axis=0)
    differs = problem.mandate.has_nominal_barrier and net.inflation_column is not None
    return BreachRisk(
        problem.breach_penalty, *tail(real), extremes, tail(nominal)[0] if differs else None
    )


def _quantiles(
    growth: Callable[[Floats, Floats], Floats], noise: Noise, menu: Floats
) -> tuple[Floats, Floats]:
    """Return quantiles [portfolio, point] of `growth(surprises, weights)`, and their levels."""
    if isinstance(noise, ResampledNoise):
        # A step function: one step for each of the worst rows, and wider ones after them.
        rows = len(noise.rows)
        ranks = np.geomspace(min(_WORST_ROWS, rows), rows, _WORST_ROWS).round()
        ranks = np.union1d(np.arange(1, ranks[0]), ranks).astype(np.int64)
        starts = np.append(0, ranks[:-1])
        quantiles = np.sort(growth(noise.rows, menu), axis=0)[starts.repeat(2)].T
        return quantiles, np.column_stack([starts, ranks]).ravel() / rows
    # Along the direction in which each portfolio's growth changes fastest for the noise's size.
    nudges = 1e-4 * np.eye(len(noise.covariance))
    slopes = (growth(nudges, menu) - growth(-nudges, menu)).T
    shocks = slopes @ noise.covariance
    shocks /= np.sqrt(np.abs((shocks * slopes).sum(axis=1, keepdims=True))) + 1e-300
    pairs = zip(shocks, menu[:, None], strict=True)
    quantiles = np.array([growth(np.outer(_DEVIATIONS, shock), row)[:, 0] for shock, row in pairs])
    return quantiles, np.array([NormalDist().cdf(each) for each in _DEVIATIONS])
