"""Quadratic programs over the portfolios that obey some limits. Vectors are risky weights.

DAQP is an active-set method: it draws nothing at random, and leaves weights right on their bounds.
"""

import daqp
import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.rules.portfolios import SMALLEST_WEIGHT, Limits, RiskyLimits

_RIDGE = 1e-6
"""Of the mean variance. It settles ties, as between duplicated assets, by spreading the weight."""
_FAR = 1e4
_SOLVED = 1


def nearest(limits: RiskyLimits, point: Floats) -> Floats | None:
    """None if no portfolio obeys the limits."""
    found = _minimise(limits, np.eye(len(point)), -point, 1e-13 * max(1, np.abs(point).max()))
    return None if found is None else found.clip(limits.least, limits.most)


def is_feasible(limits: Limits) -> bool:
    return nearest(limits.risky, np.zeros(len(limits.risky.least))) is not None


def furthest(limits: RiskyLimits, direction: Floats) -> Floats | None:
    """The corner that lies furthest in a direction, which is the one nearest to a far point."""
    return nearest(limits, direction * _FAR / (np.abs(direction).max() or 1))


def efficient(
    limits: RiskyLimits, covariance: Floats, reward: Floats, aversion: float
) -> Floats | None:
    """The a with the most of reward . a - aversion a' covariance a / 2."""
    scale = float(np.diag(covariance).mean()) + 1e-12
    curvature = covariance / scale + _RIDGE * np.eye(len(reward))
    return _minimise(limits, curvature, -reward / (aversion * scale), 1e-8)


def efficient_from(
    limits: RiskyLimits,
    covariance: Floats,
    reward: Floats,
    aversion: float,
    held: Floats,
    cost_rates: Floats,
    max_turnover: float,
) -> Floats | None:
    """Like `efficient`, less the cost of trading. It solves for the purchases and the sales."""
    both = np.hstack([np.eye(len(held)), -np.eye(len(held))])
    sums = limits.members @ held
    trades = RiskyLimits(
        np.zeros(2 * len(held)),
        np.append(limits.most - held, held - limits.least).clip(min=0),
        np.vstack([limits.members @ both, np.ones(2 * len(held))]),
        np.append(limits.low - sums, 0),
        np.append(limits.high - sums, min(max_turnover, _FAR)),
    )
    gain = (reward - aversion * covariance @ held) @ both - np.tile(cost_rates, 2)
    found = efficient(trades, both.T @ covariance @ both, gain, aversion)
    return None if found is None else held + both @ found


def tidied(limits: RiskyLimits, weights: Floats) -> Floats | None:
    """The nearest portfolio that obeys the limits exactly and, if they allow it, has no crumbs."""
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
    limits: RiskyLimits, curvature: Floats, slope: Floats, tolerance: float
) -> Floats | None:
    high, low = np.append(limits.most, limits.high), np.append(limits.least, limits.low)
    found, _, status, _ = daqp.solve(
        curvature, slope, limits.members, high, low, primal_tol=tolerance
    )
    return np.asarray(found) if status == _SOLVED else None
