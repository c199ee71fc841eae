"""How a state's forecast is brought to the typical one for which a step's table was made.

A portfolio whose expected growth is 1% above its typical one is worth what the table gives for
1% more wealth. That takes care of this period's forecast exactly where the value bends most;
the factors need only describe the periods after it.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from targetrange.arrays import Floats, Shape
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

    def expected_growth(self, predictors: Floats) -> Floats:
        """[row, series]: expected gross returns over the coming period."""
        forecast = self.intercept + predictors @ self.slopes.T
        bounded = np.minimum(np.maximum(forecast, -_WILDEST_FORECAST), _WILDEST_FORECAST)
        return np.exp(bounded) * self.noise_growth

    def typical_growth(self, step: int) -> Floats:
        return np.asarray(np.exp(self.typical_forecast[step]) * self.noise_growth)

    def terms(self, step: int, predictors: Floats) -> Floats:
        """[row, term]"""
        factors = predictors @ self.loadings.T - self.factor_centre[step]
        bounded = np.minimum(np.maximum(factors, -FACTOR_LIMIT), FACTOR_LIMIT)
        return terms_of(len(self.loadings)).of(bounded)


def ending_in_cash(by_series: Floats, mandate: Mandate, cash: float) -> Floats:
    """With an entry for cash as the last, which the outlook leaves out if cash is sure."""
    if not mandate.has_sure_cash:
        return by_series
    extended = np.empty((*by_series.shape[:-1], by_series.shape[-1] + 1))
    extended[..., :-1], extended[..., -1] = by_series, cash
    return extended
