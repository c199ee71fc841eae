"""How a state's forecast is brought to the typical one for which a step's table was made.

A portfolio whose expected growth is 1% above its typical one is worth what the table gives for
1% more wealth. That takes care of this period's forecast exactly where the value bends most;
the factors need only describe the periods after it.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from targetrange.arrays import Floats, Shape
from targetrange.engine.compiled.jit import inlined, kernel
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.grid.factors import FACTOR_LIMIT, terms_of

_WILDEST_FORECAST = 3.0


@dataclass(frozen=True)
class Outlook:
    """Returns as the account earns them: the assets, other series, and cash unless it is sure."""

    intercept: Annotated[Floats, Shape("series")]
    slopes: Annotated[Floats, Shape("series", "predictors")]
    noise_growth: Annotated[Floats, Shape("series")]
    typical_forecast: Annotated[Floats, Shape("steps", "series")]
    loadings: Annotated[Floats, Shape("factors", "predictors")]
    """Gives the factors expected at the next step."""
    factor_centre: Annotated[Floats, Shape("steps", "factors")]
    benchmark_weights: Annotated[Floats, Shape("steps", "series")]
    typical_benchmark: Annotated[Floats, Shape("steps")]
    """After the step's flow."""
    covariance: Annotated[Floats, Shape("series", "series")] | None = None
    """Of one period's gross returns, where a risk other than a table's own must be valued."""

    def foresee(
        self, step: int, predictors: Floats, cash: float | None = None
    ) -> tuple[Floats, Floats]:
        """Expected gross returns [row, series] over the coming period, and terms [row, term].

        A sure return of `cash` follows those of the series.
        """
        growth = np.empty((len(predictors), len(self.intercept) + (cash is not None)))
        factors = np.empty((len(predictors), len(self.loadings)))
        returns = self.intercept, self.slopes, self.noise_growth, cash or 0.0
        predictors = np.ascontiguousarray(predictors)
        _foresee(returns, self.loadings, self.factor_centre[step], predictors, growth, factors)
        return growth, terms_of(len(self.loadings)).of(factors)

    def typical_growth(self, step: int) -> Floats:
        return np.asarray(np.exp(self.typical_forecast[step]) * self.noise_growth)


@kernel
def _foresee(
    returns: tuple[Floats, Floats, Floats, float],
    loadings: Floats,
    centre: Floats,
    predictors: Floats,
    growth: Floats,
    factors: Floats,
) -> None:
    intercept, slopes, noise_growth, cash = returns
    for row in range(len(predictors)):
        growth[row, -1] = cash
        for series in range(len(intercept)):
            forecast = _bounded(
                intercept[series], slopes[series], predictors[row], _WILDEST_FORECAST
            )
            growth[row, series] = np.exp(forecast) * noise_growth[series]
        for factor in range(len(centre)):
            factors[row, factor] = _bounded(
                -centre[factor], loadings[factor], predictors[row], FACTOR_LIMIT
            )


@inlined
def _bounded(constant: float, slopes: Floats, predictors: Floats, limit: float) -> float:
    for at in range(len(slopes)):
        constant += slopes[at] * predictors[at]
    return min(max(constant, -limit), limit)


def ending_in_cash(by_series: Floats, mandate: Mandate, cash: float) -> Floats:
    """With an entry for cash as the last, which the outlook leaves out if cash is sure."""
    if not mandate.has_sure_cash:
        return by_series
    extended = np.empty((*by_series.shape[:-1], by_series.shape[-1] + 1))
    extended[..., :-1], extended[..., -1] = by_series, cash
    return extended
