"""Quadratic programs over the portfolios that obey some limits. Vectors are risky weights [asset].

They are solved by DAQP, a dual active-set method, which draws nothing at random and leaves weights
exactly on their bounds.
"""

import logging

import daqp
import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.rules.portfolios import SMALLEST_WEIGHT, Limits, RiskyLimits

_RIDGE = 1e-6
"""A share of the mean variance. It spreads weight over assets that tie, such as duplicates."""
_PROXIMAL_WEIGHTS = (1e-2, 1.0)
_FAR = 1e4
_OPTIMAL = (1, 4)
"""DAQP's flags for an optimum, and for one that meets the limits only up to rounding error."""

logger = logging.getLogger(__name__)


def nearest(limits: RiskyLimits, point: Floats) -> Floats | None:
    """Return the admissible portfolio nearest to a point, or None if there is none."""
    tolerance = 1e-13 * max(1, np.abs(point).max())
    found = _minimise(limits, np.eye(len(point)), -point, primal_tol=tolerance)
    return None if found is None else found.clip(limits.least, limits.most)


def is_feasible(limits: Limits) -> bool:
    """Return whether any portfolio obeys the limits."""
    return nearest(limits.risky, np.zeros(len(limits.risky.least))) is not None


def furthest(limits: RiskyLimits, direction: Floats) -> Floats | None:
    """Return the corner that lies furthest in a direction, as the one nearest to a far point."""
    return nearest(limits, direction * _FAR / (np.abs(direction).max() or 1))


def efficient(
    limits: RiskyLimits, covariance: Floats, reward: Floats, aversion: float
) -> Floats | None:
    """Return the admissible a that maximises reward . a - aversion a' covariance a / 2.

    The limits must be feasible. If DAQP fails all the same, that is logged and the result is None.
    """
    scale = float(np.diag(covariance).mean()) + 1e-12
    hessian = covariance / scale + _RIDGE * np.eye(len(reward))
    gradient = -reward / (aversion * scale)
    # With a singular covariance and exact limits, rounding can make DAQP report infeasibility.
    # Its proximal-point iterations reach the same optimum by better conditioned steps.
    for settings in ({}, *({"eps_prox": weight} for weight in _PROXIMAL_WEIGHTS)):
        found = _minimise(limits, hessian, gradient, primal_tol=1e-8, **settings)
        if found is not None:
            return found
    logger.warning("A mean-variance portfolio was not found, so a menu goes without it")
    return None


def efficient_from(
    limits: RiskyLimits,
    covariance: Floats,
    reward: Floats,
    aversion: float,
    held: Floats,
    cost_rates: Floats,
    max_turnover: float,
) -> Floats | None:
    """Like `efficient`, less the cost of trading from `held` and within a limit on turnover.

    The unknowns are the purchases and the sales, in which both are linear.
    """
    both = np.hstack([np.eye(len(held)), -np.eye(len(held))])
    sums = limits.members @ held
    # `held` is itself a solution, so it may miss a limit by rounding. Not trading stays feasible.
    trades = RiskyLimits(
        np.zeros(2 * len(held)),
        np.append(limits.most - held, held - limits.least).clip(min=0),
        np.vstack([limits.members @ both, np.ones(2 * len(held))]),
        np.append(limits.low - sums, 0).clip(max=0),
        np.append(limits.high - sums, min(max_turnover, _FAR)).clip(min=0),
    )
    gain = (reward - aversion * covariance @ held) @ both - np.tile(cost_rates, 2)
    found = efficient(trades, both.T @ covariance @ both, gain, aversion)
    return None if found is None else held + both @ found


def without_dust(limits: RiskyLimits, weights: Floats) -> Floats | None:
    """Return the nearest admissible portfolio, without weights under a basis point if it can."""
    best, tighter = nearest(limits, weights), limits
    while best is not None:
        droppable = (np.abs(best) < SMALLEST_WEIGHT) & (limits.least <= 0) & (limits.most >= 0)
        least, most = np.where(droppable, 0.0, [tighter.least, tighter.most])
        tighter = tighter._replace(least=least, most=most)
        if not best[droppable].any() or (without := nearest(tighter, best)) is None:
            break
        best = without
    return best


def _minimise(
    limits: RiskyLimits, hessian: Floats, gradient: Floats, **settings: float
) -> Floats | None:
    """Return the admissible a that minimises a' hessian a / 2 + gradient . a, if DAQP finds it."""
    high, low = np.append(limits.most, limits.high), np.append(limits.least, limits.low)
    found, _, flag, _ = daqp.solve(hessian, gradient, limits.members, high, low, **settings)
    return np.asarray(found) if flag in _OPTIMAL else None
