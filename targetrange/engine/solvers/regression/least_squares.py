"""Many regressions on one design matrix, from sums that can be gathered a chunk at a time."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats

_RANK_TOLERANCE = 1e-11


class Moments(NamedTuple):
    """Sums over paths of products of the design X [path, term] and regressands Y."""

    xx: Floats
    xy: Floats
    yy: Floats
    """Of each regressand with itself."""

    @classmethod
    def of(cls, design: Floats, regressands: Floats) -> "Moments":
        squares = np.einsum("pj,pj->j", regressands, regressands)
        return cls(design.T @ design, design.T @ regressands, squares)

    @classmethod
    def total(cls, pieces: Iterable["Moments"]) -> "Moments":
        return reduce(lambda sums, piece: cls(*map(np.add, sums, piece)), pieces)

    def first(self, regressands: int) -> "Moments":
        return Moments(self.xx, self.xy[:, :regressands], self.yy[:regressands])


def least_squares(moments: Moments) -> tuple[Floats, int]:
    """Coefficients [term, regressand] and rank. A direction that X does not span gets no weight."""
    norms = np.sqrt(np.diag(moments.xx))
    # A variable that never moves leaves only rounding errors, which must not be scaled up.
    norms = np.maximum(norms, norms[0])[:, None]
    values, vectors = np.linalg.eigh(moments.xx / norms / norms.T)
    spanned = values > _RANK_TOLERANCE * values[-1]
    kept = vectors[:, spanned]
    coefficients = (kept / values[spanned]) @ (kept.T @ (moments.xy / norms)) / norms
    return coefficients, int(spanned.sum())
