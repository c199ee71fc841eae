"""Fitting y[t+1] = intercept + coefficients @ x[t] + residual to history.

Shrinkage s multiplies the least-squares coefficients of chosen equations by 1 - s. Each intercept
then keeps its variable's sample mean, and the residuals are those of the shrunk fit.

Walk-forward validation chooses s, by forecasting each later row from earlier rows alone. With e
the row's distance from the mean so far and d that of the least-squares forecast, shrinkage s leaves
the error e - (1 - s) d. The sum of its squares is least at 1 - s = sum(e d) / sum(d d). That ratio
is itself noisy, and an optimiser exploits whatever noise is left in. So it is trusted only as far
as sum(e d) stands clear of zero, which is Clark and West's (2007) test of nested forecasts.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats

# In standard errors: no trust up to the one-sided 5% level, and full trust from the 0.5% level.
_DOUBTED, _TRUSTED = 1.645, 2.576
_MOST_REFITS = 120
_FEWEST_REFITS = 4
_REFIT_BUDGET = 2e8
"""Refits times regressors cubed: keeps a submission with hundreds of predictors quick."""


class Fit(NamedTuple):
    """An autoregression as estimated from a history, with what it leaves unexplained."""

    intercept: Floats
    coefficients: Floats
    """[equation, regressor]"""
    residuals: Floats
    """[row, equation]"""


def fit_autoregression(before: Floats, after: Floats, shrinkage: Floats) -> Fit:
    """Regress `after` [row, equation] on `before` [row, regressor]; one shrinkage per equation."""
    centre, mean = before.mean(axis=0), after.mean(axis=0)
    units = standard_units(before)  # So that the regressors' rank does not depend on their own.
    slopes = np.linalg.lstsq((before - centre) / units, after - mean, rcond=1e-8)[0]
    coefficients = slopes.T / units * (1 - shrinkage[:, None])
    intercept = mean - coefficients @ centre
    return Fit(intercept, coefficients, after - intercept - before @ coefficients.T)


def standard_units(columns: Floats) -> Floats:
    """Return each column's deviation. A constant's is infinite, so dividing turns it to zero."""
    spread = columns.std(axis=0)
    return np.where(spread > 1e-9 * np.abs(columns.mean(axis=0)), spread, np.inf)


@dataclass(frozen=True)
class Validation:
    """Forecasts out of sample. Arrays are [forecast, equation], in the equation's deviations."""

    mean_errors: Floats
    """e: what happened, less the mean of the earlier rows."""
    forecast_gaps: Floats
    """d: the least-squares forecast, less that mean."""

    def r_squared(self, shrinkage: float) -> Floats:
        """Return each equation's share of the mean's squared error that forecasts remove."""
        errors = ((self.mean_errors - (1 - shrinkage) * self.forecast_gaps) ** 2).sum(axis=0)
        plain = (self.mean_errors**2).sum(axis=0)
        left: Floats = np.divide(errors, plain, out=np.ones_like(plain), where=plain > 0)
        return 1 - left

    def best_shrinkage(self) -> float:
        """Return the one shrinkage for all equations that these forecasts support."""
        gains = (self.mean_errors * self.forecast_gaps).sum(axis=1)
        if gains.sum() <= 0:
            return 1.0
        t_statistic = gains.sum() / np.sqrt((gains**2).sum())
        trust = np.clip((t_statistic - _DOUBTED) / (_TRUSTED - _DOUBTED), 0, 1)
        weight = min(1.0, gains.sum() / (self.forecast_gaps**2).sum())
        # Rounded, so that the reported figure, given back as a number, repeats the model.
        return round(float(1 - trust * weight), 2)


def walk_forward(before: Floats, after: Floats) -> Validation:
    """Forecast `after` [row, equation] from `before` [row, regressor] over an expanding window."""
    rows, regressors = before.shape
    # For conditioning only: a least-squares forecast does not depend on origin or unit.
    x, y = ((part - part.mean(axis=0)) / standard_units(part) for part in (before, after))
    first = min(max(rows // 3, 3 * (regressors + 1)), rows - rows // 4)
    refits = int(np.clip(_REFIT_BUDGET / regressors**3, _FEWEST_REFITS, _MOST_REFITS))
    origins = np.unique(np.linspace(first, rows, refits + 1).astype(np.int64))
    both = np.column_stack([x, y])
    sums, products = both[:first].sum(axis=0), x[:first].T @ both[:first]
    mean_errors, forecast_gaps = [], []
    for origin, stop in pairwise(origins):
        means = sums / origin
        centred = products - origin * np.outer(means[:regressors], means)
        slopes = np.linalg.lstsq(centred[:, :regressors], centred[:, regressors:], rcond=1e-10)[0]
        coming = both[origin:stop]
        mean_errors.append((coming - means)[:, regressors:])
        forecast_gaps.append((coming - means)[:, :regressors] @ slopes)
        sums += coming.sum(axis=0)
        products += coming[:, :regressors].T @ coming
    return Validation(np.vstack(mean_errors), np.vstack(forecast_gaps))
