"""The noise of one period, with mean zero: resampled rows of history, or Gaussian."""

import itertools
import math
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist
from typing import Protocol

import numpy as np

from targetrange.arrays import Floats, Integers


class Noise(Protocol):
    """The distribution of what a period adds to the market's forecast."""

    @property
    def covariance(self) -> Floats: ...

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Return independent draws [draw, variable]."""

    def scenarios(self, count: int, random: np.random.Generator) -> Floats:
        """Return at most `count` equally likely rows [row, variable], for quadrature."""

    def lattice(self, count: int, random: np.random.Generator) -> Floats:
        """Return about `count` equally likely rows, ordered so that any run is typical."""

    def log_mean_exp(self, loadings: Floats) -> Floats:
        """Return log E exp(w @ noise) for each row w of `loadings` [row, variable]."""


@dataclass(frozen=True)
class ResampledNoise:
    """Each of `rows` [row, variable] with equal probability."""

    rows: Floats

    @cached_property
    def covariance(self) -> Floats:
        return self.rows.T @ self.rows / len(self.rows)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self.rows.take(random.integers(len(self.rows), size=count), axis=0)

    def scenarios(self, count: int, random: np.random.Generator) -> Floats:
        if len(self.rows) <= count:
            return self.rows
        # Evenly through the rows ranked by their common movement, which keeps both tails.
        deviations = np.sqrt(np.diag(self.covariance))
        ranking = np.argsort((self.rows / np.where(deviations > 0, deviations, 1)).sum(axis=1))
        picks = ((np.arange(count) + 0.5) * len(self.rows) / count).astype(np.int64)
        return with_moments(self.rows[ranking[picks]], self.covariance)

    def lattice(self, count: int, random: np.random.Generator) -> Floats:
        rows = self.rows if len(self.rows) <= 2 * count else self.scenarios(count, random)
        rows = rows[np.argsort(rows @ np.linalg.pinv(_axes(self.covariance))[:, 0])]
        copies = max(round(count / len(rows)), 1)
        return rows[_lattice_ranks(copies * len(rows), 1, random)[:, 0] // copies]

    def log_mean_exp(self, loadings: Floats) -> Floats:
        exponents = loadings @ self.rows.T
        top = exponents.max(axis=1)
        return np.asarray(top + np.log(np.exp(exponents - top[:, None]).mean(axis=1)))


@dataclass(frozen=True)
class GaussianNoise:
    """Normal noise, whose covariance may be singular."""

    covariance: Floats

    @cached_property
    def _root(self) -> Floats:
        return square_root(self.covariance)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return random.standard_normal((count, len(self.covariance))) @ self._root

    def scenarios(self, count: int, random: np.random.Generator) -> Floats:
        """Return Sobol points at the middles of their strata. `count` is a power of two."""
        from scipy.special import ndtri  # Slow to import, and only one solver needs them.
        from scipy.stats import qmc

        points = qmc.Sobol(len(self.covariance), rng=random).random(count)
        standard = ndtri((np.floor(points * count) + 0.5) / count)
        return with_moments(standard, np.eye(len(self.covariance))) @ self._root

    def lattice(self, count: int, random: np.random.Generator) -> Floats:
        size = len(self.covariance)
        standard = _normal_strata(count)[_lattice_ranks(count, size, random)]
        return with_moments(standard, np.eye(size)) @ _axes(self.covariance)

    def log_mean_exp(self, loadings: Floats) -> Floats:
        return np.asarray((loadings @ self.covariance * loadings).sum(axis=1) / 2)


def _lattice_ranks(count: int, size: int, random: np.random.Generator) -> Integers:
    """Return the ranks [point, axis] of a randomly shifted Kronecker sequence."""
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    strides = np.sqrt(np.fromiter(primes, float, size))
    points = (np.arange(count)[:, None] * strides + random.random(size)) % 1
    return np.asarray(points.argsort(axis=0).argsort(axis=0))


@cache
def _normal_strata(count: int) -> Floats:
    return np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])


def _axes(covariance: Floats) -> Floats:
    """Return a square root whose rows are the principal directions, the strongest first."""
    values, vectors = np.linalg.eigh(correlation_of(covariance))
    deviations = np.sqrt(np.diag(covariance).clip(min=0))
    return np.asarray((vectors * np.sqrt(values.clip(min=0))).T[::-1] * deviations)


def square_root(covariance: Floats) -> Floats:
    """Return R with R.T @ R = covariance, singular or not, whatever the variables' units."""
    deviations = np.sqrt(np.diag(covariance).clip(min=0))
    values, vectors = np.linalg.eigh(correlation_of(covariance))
    return np.asarray((vectors * np.sqrt(values.clip(min=0))) @ vectors.T * deviations)


def correlation_of(covariance: Floats) -> Floats:
    """Return the correlations. A variable that never moves is uncorrelated with the others."""
    deviations = np.sqrt(np.diag(covariance).clip(min=0))
    units = np.where(deviations > 0, deviations, 1.0)
    correlation: Floats = covariance / np.outer(units, units)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def is_possible(correlation: Floats) -> bool:
    """Return whether some random vector has these correlations, allowing for rounding."""
    return bool(np.linalg.eigvalsh(correlation)[0] > -1e-8)


def with_moments(rows: Floats, covariance: Floats) -> Floats:
    """Return the rows, adjusted linearly to have mean zero and exactly this covariance."""
    centred = rows - rows.mean(axis=0)
    whitened = centred @ np.linalg.pinv(square_root(centred.T @ centred / len(rows)))
    return np.asarray(whitened @ square_root(covariance))
