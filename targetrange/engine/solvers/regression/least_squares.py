"""The estimators of stage one. Each fits many regressands on one design matrix."""

from collections.abc import Iterable
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.threads import ThreadPool, chunks

_RANK_TOLERANCE = 1e-11


class Moments(NamedTuple):
    """Sums over paths of products of a design X and regressands Y, which chunks can add up."""

    xx: Floats
    xy: Floats
    yy: Floats
    """[regressand]: each one's sum of squares."""
    mean_yy: float
    """The sum of squares of their mean."""

    @classmethod
    def of(cls, design: Floats, regressands: Floats) -> "Moments":
        squares = np.einsum("pj,pj->j", regressands, regressands)
        mean = regressands @ np.full(len(squares), 1 / len(squares))
        return cls(design.T @ design, design.T @ regressands, squares, float(mean @ mean))

    @classmethod
    def total(cls, pieces: Iterable["Moments"]) -> "Moments":
        return reduce(lambda sums, piece: cls(*map(add, sums, piece)), pieces)


def least_squares(moments: Moments) -> tuple[Floats, int]:
    """Return the coefficients [term, regressand] of least norm, and the rank of X."""
    norms = np.sqrt(np.diag(moments.xx))
    # A variable that never moves leaves only rounding errors, which must not be scaled up.
    norms = np.maximum(norms, norms[0])[:, None]
    values, vectors = np.linalg.eigh(moments.xx / norms / norms.T)
    spanned = values > _RANK_TOLERANCE * values[-1]
    kept = vectors[:, spanned]
    coefficients = (kept / values[spanned]) @ (kept.T @ (moments.xy / norms)) / norms
    return coefficients, int(spanned.sum())


def fit_log_deviation(state: Floats, residuals: Floats, pool: ThreadPool) -> Floats:
    """Return eta [1 + variable, regressand], if residuals are normal with deviation exp(X eta).

    X is a constant and `state` [path, variable]. For residuals r [path], the log-likelihood is
    -sum(X eta + r^2 exp(-2 X eta) / 2). It is concave, and its expected curvature 2 X'X is the
    same for all regressands, so Fisher scoring needs only one factorisation.
    """
    design = np.column_stack([np.ones(len(state)), state])
    projection = np.linalg.pinv(design.T @ design, hermitian=True) @ design.T
    means = design.mean(axis=0)

    def fisher_scoring(some: slice) -> Floats:
        squares = np.maximum(residuals[:, some] ** 2, 1e-18)
        eta, stride = np.zeros((len(means), squares.shape[1])), np.ones(squares.shape[1])
        eta[0] = np.log(squares.mean(axis=0)) / 2
        likelihood = -eta[0] - 0.5
        direction = projection @ (squares / squares.mean(axis=0) - 1) / 2
        for _ in range(100):
            trial = eta + stride * direction
            standardised = squares * np.exp(np.minimum(design @ (-2 * trial), 300))
            gain = -(means @ trial) - standardised.mean(axis=0) / 2 - likelihood
            better = gain >= 0
            eta = np.where(better, trial, eta)
            likelihood += np.where(better, gain, 0)
            direction = np.where(better, projection @ (standardised - 1) / 2, direction)
            stride = np.where(better, np.minimum(1.5 * stride, 1), stride / 3)
            if (np.abs(gain) < 1e-7).all():
                break
        return eta

    return np.hstack(pool.map(fisher_scoring, chunks(residuals.shape[1], 16)))
