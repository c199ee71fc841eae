"""What the predictors z say about returns, in the form that a wealth grid stores.

A step's table is made for the *typical* forecast, that of the market's mean path. Other states
read it in two ways:

- This period's forecast *shifts* wealth. A portfolio that is expected to grow 1% more than is
  typical is worth what its table gives for 1% more wealth.
- Later periods' forecasts are summed up in at most four *factors*, which are linear in z. Each
  entry of the table is a polynomial in them.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from targetrange.arrays import Floats, Shape
from targetrange.engine.compiled.jit import inlined, kernel
from targetrange.engine.markets.noise import square_root
from targetrange.engine.problem.building import Problem
from targetrange.engine.solvers.monomials import Monomials, monomials

FACTOR_LIMIT = 4.0
"""Factors have a variance of 1, and no polynomial is read beyond this."""
DEGREES = {0: 0, 1: 4, 2: 3, 3: 2, 4: 2}
"""The polynomial's degree, by number of factors. Each gives at most one vector of 16 terms."""

_NEGLIGIBLE_SHARE = 0.02
_NEGLIGIBLE_SIGNAL = 1e-4
_PERIODS_AHEAD = 60
_WILDEST_FORECAST = 3.0


@dataclass(frozen=True)
class Factors:
    """Linear combinations of the market's variables z, on which later returns depend."""

    loadings: Floats
    """[factor, variable], scaled so that each factor has variance 1."""
    state_root: Floats
    """A square root of the covariance of z."""

    def __len__(self) -> int:
        return len(self.loadings)

    @property
    def terms(self) -> Monomials:
        return terms_of(len(self))


def terms_of(factors: int) -> Monomials:
    """Return the terms of the polynomial in so many factors."""
    return monomials(factors, DEGREES[factors])


def find_factors(problem: Problem) -> Factors:
    """Return the few mixes of predictors on which expected returns depend, now and later.

    They are the leading singular vectors of the map from z to every future period's expected
    returns, each in units of its noise.
    """
    market, returns = problem.market, len(problem.needs.returns)
    root = square_root(market.covariance_after(min(max(problem.mandate.steps, 12), _PERIODS_AHEAD)))
    noise = np.sqrt(np.diag(market.noise.covariance)[:returns]).clip(min=1e-4)
    effect, effects = np.eye(len(market.variables))[:returns] / noise[:, None], []
    for _ in range(min(problem.mandate.steps, _PERIODS_AHEAD)):
        effect = effect @ market.coefficients
        effects.append(effect)
    stacked = np.vstack(effects)
    directions, strengths, _ = np.linalg.svd(stacked @ root.T, full_matrices=False)
    kept = strengths > max(_NEGLIGIBLE_SHARE * strengths[0], _NEGLIGIBLE_SIGNAL)
    count = min(int(kept.sum()), max(DEGREES))
    return Factors((directions[:, :count] / strengths[:count]).T @ stacked, root)


class Expected(NamedTuple):
    """What the coming period is expected to bring, in each of some states or in one for all."""

    growth: Floats
    """[state, series]: net gross returns, with cash last."""
    terms: Floats
    """[state, term] of the factors expected at the next step."""
    inflation: Floats
    """[state]: the growth of prices, as in `Period.inflation`."""


@dataclass(frozen=True)
class InflationForecast:
    """Prices are expected to grow by exp(intercept + slopes @ predictors)."""

    intercept: float
    slopes: Annotated[Floats, Shape("predictors")]
    typical: Annotated[Floats, Shape("steps")]
    """That growth along the market's mean path."""


@dataclass(frozen=True)
class Forecast:
    """The `series` are the assets, the market's other returns, and cash unless it is sure.

    Their expected net gross returns are exp(intercept + slopes @ predictors) * noise_growth.
    """

    intercept: Annotated[Floats, Shape("series")]
    slopes: Annotated[Floats, Shape("series", "predictors")]
    noise_growth: Annotated[Floats, Shape("series")]
    typical_forecast: Annotated[Floats, Shape("steps", "series")]
    """The exponent above, along the market's mean path."""
    loadings: Annotated[Floats, Shape("factors", "predictors")]
    factor_centre: Annotated[Floats, Shape("steps", "factors")]
    """The factors expected at the next step are loadings @ predictors - factor_centre."""
    benchmark_weights: Annotated[Floats, Shape("steps", "series")]
    typical_benchmark: Annotated[Floats, Shape("steps")]
    """Its value after the step's flow, if every return is typical; 0 without a benchmark."""
    covariance: Annotated[Floats, Shape("series", "series")] | None = None
    """Of one period's gross returns. It is kept if weights without a table must be valued."""
    inflation: InflationForecast | None = None
    """It is kept if there is inflation and a barrier is in the money of the day."""

    def typical(self, step: int, sure_cash: float | None) -> Expected:
        """Return the typical forecast, as one state. `sure_cash` is cash's return if it is sure."""
        growth = np.exp(self.typical_forecast[step]) * self.noise_growth
        growth = growth if sure_cash is None else np.append(growth, sure_cash)
        inflation = self.inflation.typical[step : step + 1] if self.inflation else _ONE
        return Expected(growth[None], np.eye(1, len(terms_of(len(self.loadings)))), inflation)

    def given(self, step: int, predictors: Floats, sure_cash: float | None) -> Expected:
        """Return the forecast in each state of `predictors` [state, predictor]."""
        predictors = np.ascontiguousarray(predictors)
        growth = np.empty((len(predictors), len(self.intercept) + (sure_cash is not None)))
        factors = np.empty((len(predictors), len(self.loadings)))
        _forecast(
            predictors,
            self.intercept,
            self.slopes,
            self.noise_growth,
            sure_cash or 0.0,
            self.loadings,
            self.factor_centre[step],
            growth,
            factors,
        )
        inflation = _ONE
        if self.inflation:
            logs = self.inflation.intercept + predictors @ self.inflation.slopes
            inflation = np.exp(logs.clip(-_WILDEST_FORECAST, _WILDEST_FORECAST))
        return Expected(growth, terms_of(len(self.loadings)).of(factors), inflation)


_ONE = np.ones(1)


@kernel
def _forecast(
    predictors: Floats,
    intercept: Floats,
    slopes: Floats,
    noise_growth: Floats,
    cash: float,
    loadings: Floats,
    centre: Floats,
    growth: Floats,
    factors: Floats,
) -> None:
    """Fill `growth` and `factors`. Unlike a matrix product, this rounds alike in any batch."""
    for row in range(len(predictors)):
        state = predictors[row]
        growth[row, -1] = cash
        for series in range(len(intercept)):
            forecast = _bounded(intercept[series], slopes[series], state, _WILDEST_FORECAST)
            growth[row, series] = np.exp(forecast) * noise_growth[series]
        for factor in range(len(centre)):
            factors[row, factor] = _bounded(-centre[factor], loadings[factor], state, FACTOR_LIMIT)


@inlined
def _bounded(constant: float, slopes: Floats, predictors: Floats, limit: float) -> float:
    for at in range(len(slopes)):
        constant += slopes[at] * predictors[at]
    return min(max(constant, -limit), limit)
