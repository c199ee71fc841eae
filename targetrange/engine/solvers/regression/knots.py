"""Where the lock-aware correction has its knots: among likely amounts, and near the target's edges.

The value of cash jumps at the amount that it would carry to an edge. Such an amount has a knot on
either side, a hair apart, so that the jump is not smeared.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.cash import cash_equivalent, cash_needed, compounding
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE
from targetrange.engine.solvers.regression.training import Training, riskiest_deviation

KNOTS = 32
"""Whole vectors of them. 48 earned no more."""
_HAIR = 2e-6
"""As a share of wealth: about the least that float32 tells apart."""


class Knots(NamedTuple):
    amounts: Floats
    cells: Integers
    """The knots that begin a cell wider than a hair."""


def place_knots(problem: Problem, training: Training, step: int) -> Knots:
    mandate = problem.mandate
    seen = np.sort(training.wealth[step] - training.benchmark[step])
    size = float(np.median(training.wealth[step]))
    deviation = max(riskiest_deviation(problem), 0.003)
    low, high = _span(mandate, step, seen, size, deviation)
    amounts = np.union1d(np.linspace(low, high, 1000), seen[(low < seen) & (seen < high)])
    measure: Floats = _share(amounts) / 2 + _share(
        np.searchsorted(seen, amounts).astype(np.float64)
    )
    jumps: list[tuple[float, float]] = []
    for edge, outward in zip(_edges(mandate, step), (-1, 1), strict=True):
        if np.isfinite(edge):
            wealth = size if mandate.has_benchmark else max(edge, size / 10)
            measure += _share(np.arcsinh((amounts - edge) / (0.3 * deviation * wealth)))
            hair = _HAIR * max(wealth, abs(edge))
            taken = np.array([low, high, *np.ravel(jumps)])
            if low < edge < high and np.abs(taken - edge).min() > 3 * hair:
                jumps.append((min(edge, edge + outward * hair), max(edge, edge + outward * hair)))
    starts = sorted(start for start, _ in jumps)
    stops = np.interp([low, *starts, high], amounts, measure)
    fixed = [low, high, *np.ravel(jumps)]
    counts = np.diff(np.round(_share(stops) * (KNOTS - len(fixed)))).astype(int)
    between = [
        np.interp(np.linspace(*ends, count + 2)[1:-1], measure, amounts)
        for ends, count in zip(pairwise(stops), counts, strict=True)
    ]
    knots = np.sort(np.concatenate([fixed, *between]))
    return Knots(knots, np.flatnonzero(~np.isin(knots[:-1], starts)))


def _span(
    mandate: Mandate, step: int, seen: Floats, size: float, deviation: float
) -> tuple[float, float]:
    """A policy that is behind falls further than random portfolios do, so this reaches lower."""
    if mandate.has_benchmark:
        return seen[0] - 2 * deviation * size, seen[-1]
    stages = mandate.stages
    settled = np.isfinite(stages.lock_floor[step]) or np.isinf(stages.safe_ceiling[step])
    ceiling = min(stages.lock_floor[step], stages.safe_floor[step] if settled else np.inf)
    # Above this nothing is left to decide, even for a path that must pay to sell everything.
    ceiling /= max(1 - (np.abs(mandate.portfolios.weights) @ stages.cost_rates).max(), 0.1)
    high = min(seen[-1], ceiling)
    return min(seen[0], high * np.exp(-4 * deviation)) * np.exp(-2 * deviation), high


def _edges(mandate: Mandate, step: int) -> tuple[float, float]:
    """The amounts that cash would carry to the lower and upper target."""
    stages, lower, upper = mandate.stages, mandate.payoff.lower, mandate.payoff.upper
    lower, upper = lower - EDGE / 2, upper + EDGE / 2
    if mandate.has_benchmark:
        growth = compounding(stages.cash_growth, mandate.steps)[step]
        return lower / growth, upper / growth
    return (
        cash_needed(lower, stages.flows, stages.cash_growth)[step],
        cash_equivalent(upper, stages.flows, stages.cash_growth)[step],
    )


def _share(rising: Floats) -> Floats:
    return np.asarray((rising - rising[0]) / max(rising[-1] - rising[0], 1e-300))
