"""The residual's deviation as a function of the state, by maximum likelihood.

With residuals r normal of deviation exp(X eta), the log-likelihood per path is
-mean(X eta + r^2 exp(-2 X eta) / 2). It is concave, and its expected curvature 2 X'X is the same
for every portfolio, so Fisher scoring fits them all at once from one factorisation.
"""

import numpy as np

from targetrange.arrays import Floats

_MOST_ROUNDS = 100
_NEGLIGIBLE_GAIN = 1e-7
_LEAST_SQUARE = 1e-18


def fit_log_deviation(design: Floats, residuals: Floats) -> Floats:
    """eta [term, portfolio] for `design` [path, term], whose first column is all ones."""
    squares = np.maximum(residuals**2, _LEAST_SQUARE)
    projection = np.linalg.pinv(design.T @ design, hermitian=True) @ design.T
    means = design.mean(axis=0)
    eta = np.zeros((design.shape[1], residuals.shape[1]))
    eta[0] = np.log(squares.mean(axis=0)) / 2
    likelihood = -eta[0] - 0.5
    direction = projection @ (squares / squares.mean(axis=0) - 1) / 2
    stride = np.ones(residuals.shape[1])
    for _ in range(_MOST_ROUNDS):
        trial = eta + stride * direction
        standardised = squares * np.exp(np.minimum(design @ (-2 * trial), 300))
        gain = -(means @ trial) - standardised.mean(axis=0) / 2 - likelihood
        better = gain >= 0
        eta = np.where(better, trial, eta)
        likelihood += np.where(better, gain, 0)
        direction = np.where(better, projection @ (standardised - 1) / 2, direction)
        stride = np.where(better, np.minimum(1.5 * stride, 1), stride / 3)
        if (np.abs(gain) < _NEGLIGIBLE_GAIN).all():
            break
    return eta
