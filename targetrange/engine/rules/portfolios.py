"""The portfolios that a policy may choose from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from targetrange.arrays import Flags, Floats, Shape
from targetrange.engine.compiled.lanes import padded

WEIGHT_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Limits:
    """low <= members @ (risky weights, cash) <= high: the bounds, then the groups."""

    members: Annotated[Floats, Shape("limits", "positions")]
    low: Annotated[Floats, Shape("limits")]
    high: Annotated[Floats, Shape("limits")]

    def broken_by(self, weights: Floats) -> Flags:
        """[portfolio, limit] for risky weights [portfolio, asset]."""
        totals = with_cash(weights) @ self.members.T
        return (totals < self.low - WEIGHT_TOLERANCE) | (totals > self.high + WEIGHT_TOLERANCE)


@dataclass(frozen=True)
class Portfolios:
    weights: Annotated[Floats, Shape("portfolios", "assets")]
    """Risky weights, from the least risky portfolio to the most: the order that breaks ties."""
    mesh: float
    """The step between weights; 0 for a menu, between whose entries nothing may be held."""
    limits: Limits

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def columns(self) -> Floats:
        """[asset, portfolio], padded for kernels."""
        return padded(np.ascontiguousarray(self.weights.T))

    @cached_property
    def allow_all_cash(self) -> bool:
        return bool((self.weights == 0).all(axis=1).any())

    @cached_property
    def long_only(self) -> bool:
        return bool(self.limits.low[: self.weights.shape[1] + 1].min() >= 0)


def with_cash(weights: Floats) -> Floats:
    return np.concatenate([weights, 1 - weights.sum(axis=-1, keepdims=True)], axis=-1)


def by_risk(weights: Floats, covariance: Floats) -> Floats:
    """Distinct portfolios by rising variance, then by rising exposure."""
    distinct = np.unique(weights + 0.0, axis=0)
    variance = np.einsum("ja,ab,jb->j", distinct, covariance, distinct)
    return distinct[np.lexsort((np.abs(distinct).sum(axis=1), variance.round(16)))]
