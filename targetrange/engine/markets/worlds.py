"""Worlds: markets drawn from the posterior of the fitted one's parameters.

Each is z' = m + A (z - m) + u @ R. The means m are drawn from their posterior, the slopes A about
the shrunk fitted ones, and R is a root of an inverse Wishart covariance. The shocks u are the
history's whitened rows, so that tails keep their shape.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from api_schemas.market import Prior
from targetrange.arrays import Floats, Integers
from targetrange.engine.markets.covariances import (
    effective_rows,
    inverse_wishart_root,
    shrunk_covariance,
    variance_inflation,
    whitened,
)
from targetrange.engine.markets.means import Means
from targetrange.engine.markets.noise import Noise, ResampledNoise, square_root
from targetrange.engine.markets.sources import Transitions
from targetrange.engine.randomness import Stream, generator


class Slopes(NamedTuple):
    """The posterior of an autoregression's coefficients, which is Gaussian."""

    expected: Floats
    """[equation, variable]: the posterior mean."""
    equations: Integers
    """The equations whose slopes are uncertain."""
    errors: Floats
    """[regressor, variable]: a root of one equation's error covariance, per unit of its noise."""
    origin: Floats
    """[variable]: the mean of the regressors' rows, less that of the rows that they forecast."""


@dataclass(frozen=True)
class Posterior:
    """What is known of a market's parameters, for one period."""

    centre: Floats
    """The mean of each variable. `means` replaces the leading ones."""
    means: Means
    noise: Noise
    rows: float
    """How many rows the noise was measured on."""
    years: float
    prior: Prior | None
    description: str
    """The prior in words."""
    slopes: Slopes | None = None


@dataclass(frozen=True)
class Worlds:
    """Many plausible markets as one `PathSource`. Arrays lead with the world."""

    start: Floats
    """[variable]: today's state, in every world."""
    paths_each: int
    """World w has the paths from w times this. A chunk of paths must be of whole worlds."""
    means: Floats
    intercepts: Floats
    coefficients: Floats | None
    roots: Floats
    shocks: Floats
    """[row, variable], shared by all worlds."""
    normal_directions: Floats
    """[direction, variable]: those that no row covers, in which shocks are Gaussian."""

    def sample(self, paths: slice, periods: int, seed: int, stream: Stream) -> Transitions:
        which = slice(paths.start // self.paths_each, paths.stop // self.paths_each)
        count, random = paths.stop - paths.start, generator(seed, stream, which.start)
        shape, opening = (-1, self.paths_each, len(self.start)), np.tile(self.start, (count, 1))
        for _ in range(periods):
            shocks = self.shocks.take(random.integers(len(self.shocks), size=count), axis=0)
            if normals := len(self.normal_directions):
                shocks += random.standard_normal((count, normals)) @ self.normal_directions
            moved = shocks.reshape(shape) @ self.roots[which] + self.intercepts[which, None]
            if self.coefficients is not None:
                moved += opening.reshape(shape) @ self.coefficients[which].transpose(0, 2, 1)
            closing = moved.reshape(opening.shape)
            yield opening, closing
            opening = closing


def draw_worlds(
    posterior: Posterior, start: Floats, count: int, paths_each: int, random: np.random.Generator
) -> Worlds:
    """Draw `count` worlds, each to have `paths_each` paths from the state `start`."""
    noise, size, rows = posterior.noise, len(posterior.centre), posterior.rows
    covariance, shocks, directions = noise.covariance, np.zeros((1, size)), np.eye(size)
    if isinstance(noise, ResampledNoise):
        covariance = shrunk_covariance(covariance, rows) * variance_inflation(rows)
        rows = effective_rows(noise.rows)
        shocks, directions = whitened(noise.rows)
    root = square_root(covariance)
    means = np.tile(posterior.centre, (count, 1))
    drawn = posterior.means.draw(count, random)
    means[:, : drawn.shape[1]] = drawn
    roots = np.array([inverse_wishart_root(size, rows, random) @ root for _ in range(count)])
    if (slopes := posterior.slopes) is None:
        return Worlds(start, paths_each, means, means, None, roots, shocks, directions)
    coefficients = np.array([_draw_slopes(slopes, root, random) for _ in range(count)])
    intercepts = means - np.einsum("wij,wj->wi", coefficients, means + slopes.origin)
    return Worlds(start, paths_each, means, intercepts, coefficients, roots, shocks, directions)


def _draw_slopes(slopes: Slopes, root: Floats, random: np.random.Generator) -> Floats:
    """Draw coefficients, halving their error until they are no more explosive than expected."""
    error = np.zeros_like(slopes.expected)
    normals = random.standard_normal((len(root), len(slopes.errors)))
    error[slopes.equations] = root.T[slopes.equations] @ normals @ slopes.errors
    for _ in range(8):
        radius = _radius(drawn := slopes.expected + error)
        if radius <= 1 or radius <= _radius(slopes.expected):
            return drawn
        error /= 2
    return slopes.expected


def _radius(coefficients: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(coefficients)).max())
