"""Warnings of weights that break a bound or a group, because of turnover or of whole lots."""

import math

import numpy as np

from api_schemas.base import CASH, Notice
from targetrange.arrays import Floats
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.portfolios import with_cash
from targetrange.wording.formats import listing

_ROUNDING = 1e-9
_ROUNDING_TO_LOTS = 0.005
_MOST_NAMES = 4


def outside_constraints(mandate: Mandate, weights: Floats) -> dict[int, Notice]:
    """Return a warning for each row of risky `weights` [account, asset] that breaks a limit.

    Only a limit on turnover can keep a policy from reaching admissible weights.
    """
    if mandate.portfolios.max_turnover == math.inf:
        return {}
    limits = mandate.portfolios.limits
    totals = with_cash(weights) @ limits.members.T
    nearest = totals.clip(limits.low, limits.high)
    broken = np.abs(totals - nearest) > _ROUNDING
    notices = {}
    for row in np.flatnonzero(broken.any(axis=1)).tolist():
        faults = [
            _fault(mandate, limit, totals[row, limit], nearest[row, limit])
            for limit in np.flatnonzero(broken[row]).tolist()
        ]
        message = (
            "Today's holdings are too far outside the constraints to repair within the limit "
            f"on turnover. These weights come as near as it allows, and still have "
            f"{listing(faults, _MOST_NAMES)}. Later steps will move on."
        )
        notices[row] = Notice(code="outside_constraints", message=message)
    return notices


class RoundedLimits:
    """Checks the weights that orders in whole lots leave against the bounds and groups."""

    def __init__(self, mandate: Mandate) -> None:
        limits, names = mandate.portfolios.limits, np.array([*mandate.assets, CASH])
        ends = zip(limits.members, limits.low.tolist(), limits.high.tolist(), strict=True)
        self._mandate = mandate
        self._limits = [
            (limit, names[members > 0].tolist(), low, high)
            for limit, (members, low, high) in enumerate(ends)
            if low > 0 or high < 1 or not limits.long_only
        ]

    def broken(self, rounded: dict[str, float], wanted: dict[str, float]) -> list[Notice]:
        """Warn of limits that `rounded` weights break by more than the `wanted` weights do."""
        faults = []
        for limit, names, low, high in self._limits:
            total = sum([rounded[name] for name in names])
            if low - _ROUNDING_TO_LOTS <= total <= high + _ROUNDING_TO_LOTS:
                continue
            aim = sum([wanted[name] for name in names])
            if not min(low, aim) - _ROUNDING_TO_LOTS <= total <= max(high, aim) + _ROUNDING_TO_LOTS:
                faults.append(_fault(self._mandate, limit, total, min(max(total, low), high)))
        if not faults:
            return []
        message = (
            f"In whole lots, these orders leave {listing(faults, _MOST_NAMES)}. To come nearer, "
            "give smaller lot_sizes or a smaller min_trade."
        )
        return [Notice(code="outside_constraints", message=message)]


def _fault(mandate: Mandate, limit: int, total: float, edge: float) -> str:
    members = zip([*mandate.assets, CASH], mandate.portfolios.limits.members[limit], strict=True)
    names = " + ".join(name for name, is_member in members if is_member)
    side = "most" if total > edge else "least"
    return f"{names} at {100 * total:.4g}% (at {side} {100 * edge:.4g}%)"
