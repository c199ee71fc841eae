"""The portfolios that a policy may choose from."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from targetrange.arrays import Flags, Floats, Shape
from targetrange.engine.compiled.lanes import padded

WEIGHT_TOLERANCE = 1e-12
SMALLEST_WEIGHT = 1e-4
"""Continuous weights under a basis point are dropped."""


class RiskyLimits(NamedTuple):
    """The limits on risky weights alone: least <= a <= most, and low <= members @ a <= high."""

    least: Floats
    most: Floats
    members: Floats
    """[group, asset] of 0 and 1, smallest first. The last has every asset, and so limits cash."""
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Limits:
    """The constraints low <= members @ (risky weights, cash) <= high.

    The first rows are the bounds of each asset and of cash, and the rest are groups. A row is of
    0 and 1, because the mesh, the menu and the repair of a trade all take it for a set of members.
    """

    members: Annotated[Floats, Shape("limits", "positions")]
    low: Annotated[Floats, Shape("limits")]
    high: Annotated[Floats, Shape("limits")]

    def __post_init__(self) -> None:
        positions = self.members.shape[1]
        has_bounds = np.array_equal(self.members[:positions], np.eye(positions))
        if not (has_bounds and np.isin(self.members, (0, 1)).all()):
            raise ValueError("limits must be the bounds, and then groups of 0 and 1")

    def broken_by(self, weights: Floats) -> Flags:
        """Return which limits [portfolio, limit] the risky `weights` [portfolio, asset] break."""
        totals = with_cash(weights) @ self.members.T
        return (totals < self.low - WEIGHT_TOLERANCE) | (totals > self.high + WEIGHT_TOLERANCE)

    @cached_property
    def long_only(self) -> bool:
        return bool(self.low[: self.members.shape[1]].min() >= 0)

    @cached_property
    def risky(self) -> RiskyLimits:
        """The same limits without cash: a group with cash weighs 1 less the assets outside it."""
        assets = self.members.shape[1] - 1
        sums = [*range(assets + 1, len(self.low)), assets]
        members, low, high = self.members[sums], self.low[sums], self.high[sums]
        has_cash = members[:, -1] > 0
        members = np.where(has_cash[:, None], 1 - members[:, :-1], members[:, :-1])
        low, high = np.where(has_cash, [1 - high, 1 - low], [low, high])
        order = np.argsort(members.sum(axis=1), kind="stable")
        bounds = self.low[:assets].copy(), self.high[:assets].copy()
        return RiskyLimits(*bounds, members[order], low[order], high[order])


@dataclass(frozen=True)
class Portfolios:
    """A menu of portfolios, and the limits that hold for them and for trades between them."""

    weights: Annotated[Floats, Shape("portfolios", "assets")]
    """Risky weights, from the least risky portfolio to the most: the order that breaks ties."""
    mesh: float
    """The step between weights; 0 if they are not a mesh."""
    limits: Limits
    continuous: bool = False
    """Whether a policy may also stop anywhere on its way to one of them."""
    max_turnover: float = math.inf
    limits_first_trade: bool = False
    """Whether `max_turnover` holds at step 0 too."""

    def __len__(self) -> int:
        return len(self.weights)

    def turnover_limit(self, step: int) -> float:
        return self.max_turnover if step or self.limits_first_trade else math.inf

    @cached_property
    def columns(self) -> Floats:
        """The weights as [asset, portfolio], padded for kernels."""
        return padded(np.ascontiguousarray(self.weights.T))

    @cached_property
    def allow_all_cash(self) -> bool:
        return bool((self.weights == 0).all(axis=1).any())

    @property
    def long_only(self) -> bool:
        return self.limits.long_only


def with_cash(weights: Floats) -> Floats:
    """Return risky `weights` [..., asset] with the weight of cash appended."""
    return np.concatenate([weights, 1 - weights.sum(axis=-1, keepdims=True)], axis=-1)


def by_risk(weights: Floats, covariance: Floats) -> Floats:
    """Return the distinct rows of `weights`, by rising variance and then by rising exposure."""
    distinct = np.unique(weights + 0.0, axis=0)
    variance = np.einsum("ja,ab,jb->j", distinct, covariance, distinct)
    return distinct[np.lexsort((np.abs(distinct).sum(axis=1), variance.round(16)))]


def links(weights: Floats) -> list[tuple[int, int, float]]:
    """Return the minimum spanning tree of the portfolios, with turnover as the distance.

    Each link is the indices of its two portfolios and the turnover between them.
    """
    from_tree = np.full(len(weights), np.inf)
    parents, joined = np.zeros(len(weights), np.int64), np.zeros(len(weights), np.bool_)
    found, newest = [], 0
    for _ in range(len(weights) - 1):
        joined[newest] = True
        turnover = np.abs(weights - weights[newest]).sum(axis=1)
        parents[turnover < from_tree] = newest
        from_tree = np.where(joined, np.inf, np.minimum(from_tree, turnover))
        newest = int(from_tree.argmin())
        found.append((int(parents[newest]), newest, float(from_tree[newest])))
    return found
