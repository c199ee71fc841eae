"""Fitting y[t+1] = intercept + coefficients @ x[t] + residual to history.

Shrinkage s multiplies the least-squares coefficients of chosen equations by 1 - s. Each intercept
then keeps its variable's sample mean, and the residuals are those of the shrunk fit.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats


class Fit(NamedTuple):
    intercept: Floats
    coefficients: Floats
    """[equation, regressor]"""
    residuals: Floats


def fit_autoregression(before: Floats, after: Floats, shrinkage: Floats) -> Fit:
    """Regress `after` [row, equation] on `before` [row, regressor]; one shrinkage per equation."""
    centre, mean = before.mean(axis=0), after.mean(axis=0)
    spread = before.std(axis=0)
    # In standard units, so that the rank of the regressors does not depend on theirs.
    units = np.where(spread > 1e-12 * np.abs(centre), spread, np.inf)
    slopes = np.linalg.lstsq((before - centre) / units, after - mean, rcond=1e-8)[0]
    coefficients = slopes.T / units * (1 - shrinkage[:, None])
    intercept = mean - coefficients @ centre
    return Fit(intercept, coefficients, after - intercept - before @ coefficients.T)
