"""Estimation error in a covariance matrix that was measured on few rows."""

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.markets.noise import correlation_of

_SIMILARITY_POWER = 15


def similarity(covariance: Floats) -> Floats:
    """Return a correlation matrix that is 1 between copies of a series, and near 0 under 0.8."""
    return np.asarray(correlation_of(covariance).clip(-1, 1) ** _SIMILARITY_POWER)


def shrunk_covariance(covariance: Floats, rows: float) -> Floats:
    """Shrink the correlations that the first principal component leaves, by series / rows.

    Among many series, some mixes look riskless by chance, and this corrects for that. Variances
    stay as they are, and copies of a series stay copies.
    """
    correlation = correlation_of(covariance)
    values, vectors = np.linalg.eigh(correlation)
    rest = (vectors[:, :-1] * values[:-1].clip(min=0)) @ vectors[:, :-1].T
    own = np.sqrt(np.diag(rest))
    change = (similarity(rest) * np.outer(own, own) - rest) * min(len(values) / rows, 1)
    deviations = np.sqrt(np.diag(covariance))
    return np.asarray((correlation + change) * np.outer(deviations, deviations))


def variance_inflation(rows: float) -> float:
    """Return a variance's posterior mean over its sample value, when the mean is estimated too."""
    return rows / (rows - 3)


def whitened(centred: Floats) -> tuple[Floats, Floats]:
    """Return rows [row, variable] with unit covariance, and the directions that they lack.

    Multiplying them by the `square_root` of the original covariance restores the original rows.
    """
    covariance = centred.T @ centred / len(centred)
    deviations = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(correlation_of(covariance))
    spans = values > 1e-10
    inverse = (vectors[:, spans] / np.sqrt(values[spans])) @ vectors[:, spans].T
    return centred / np.where(deviations > 0, deviations, 1) @ inverse, vectors[:, ~spans].T


def effective_rows(centred: Floats) -> float:
    """Return how many normal rows would estimate a variance as well. Fat tails make it fewer."""
    variances = (centred**2).mean(axis=0)
    moves = variances > 1e-20
    if not moves.any():
        return len(centred)
    kurtosis = np.median((centred[:, moves] ** 4).mean(axis=0) / variances[moves] ** 2)
    return float(len(centred) * 2 / max(kurtosis - 1, 2))


def inverse_wishart_root(size: int, rows: float, random: np.random.Generator) -> Floats:
    """Draw D such that D.T @ D is inverse Wishart with mean I, by Bartlett's decomposition."""
    rows = max(rows, 4)
    lower = np.tril(random.standard_normal((size, size)), -1)
    np.fill_diagonal(lower, np.sqrt(random.chisquare(rows + size + 1 - np.arange(size))))
    turn, sizes, _ = np.linalg.svd(lower)
    # The symmetric root, which leaves each series the shape of its own tails.
    return np.asarray((turn * np.sqrt(rows) / sizes) @ turn.T)
