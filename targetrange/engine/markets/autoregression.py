"""Fitting y[t+1] = intercept + coefficients @ x[t] + residual to history.

Shrinkage s multiplies the least-squares coefficients of chosen equations by 1 - s. Each intercept
then keeps its variable's sample mean, and the residuals are those of the shrunk fit.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats


class Fit(NamedTuple):
    intercept: Floats
    coefficients: Floats
    """[equation, regressor]"""
    residuals: Floats


def fit_autoregression(before: Floats, after: Floats, shrinkage: Floats) -> Fit:
    """Regress `after` [row, equation] on `before` [row, regressor]; one shrinkage per equation."""
    centre, mean = before.mean(axis=0), after.mean(axis=0)
    units = standard_units(before)  # So that the regressors' rank does not depend on their own.
    slopes = np.linalg.lstsq((before - centre) / units, after - mean, rcond=1e-8)[0]
    coefficients = slopes.T / units * (1 - shrinkage[:, None])
    intercept = mean - coefficients @ centre
    return Fit(intercept, coefficients, after - intercept - before @ coefficients.T)


def standard_units(columns: Floats) -> Floats:
    """Each column's deviation; infinite for a constant one, which dividing then turns to zero."""
    spread = columns.std(axis=0)
    return np.where(spread > 1e-9 * np.abs(columns.mean(axis=0)), spread, np.inf)
