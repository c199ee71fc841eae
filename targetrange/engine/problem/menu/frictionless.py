"""The portfolios that a policy would want if trading were free.

Over one period a policy cares for little but the mean and the deviation of its return. So each
situation that it may be in is stood for by an objective over the risky weights a:

    mean . a - aversion (deviation(a) - risk)^2 / 2

A policy that is ahead aims at a risk of 0, which gives the efficient frontier. One that is behind
aims at a positive risk, and finds it near the corners of the limits. Objectives also differ in
their forecast, and in the size of the benchmark that the deviation is measured against. Under a
barrier, further objectives seek the most return within a cap on the deviation.

A candidate's *regret* is how much less of an objective it has than the best candidate.
"""

from itertools import combinations, cycle
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.problem.menu.inputs import MenuInputs
from targetrange.engine.problem.menu.optimiser import efficient, furthest, nearest
from targetrange.engine.rules.portfolios import RiskyLimits

_AVERSIONS = np.geomspace(0.2, 3000, 113)
_SOLVED_EVERY = 7
_CORNERS = 10
_CAPS = 257


class _Objectives(NamedTuple):
    """One objective for each of the `aversions`, with its target deviation in `risks`."""

    mean: Floats
    benchmark_size: float
    aversions: Floats
    risks: Floats | float = 0.0


class FrictionlessMenu:
    """Collects candidate portfolios and objectives, and selects the candidates to keep."""

    def __init__(self, limits: RiskyLimits, inputs: MenuInputs) -> None:
        self._limits, self._inputs = limits, inputs
        self._covariance = inputs.covariance[:-1, :-1]
        self._with_benchmark = inputs.covariance[:-1, -1]
        self._mean, self._usual_size = inputs.means[0], float(inputs.benchmark_sizes[0])
        self._pool = [nearest(limits, np.zeros_like(self._mean)), nearest(limits, inputs.held)]
        self._objectives: list[_Objectives] = []

    def select(self, size: int) -> Floats:
        """Return up to `size` portfolios [portfolio, asset] with the least total regret.

        The first is the nearest to cash, and the second the nearest to the initial holdings.
        """
        inputs, usual = self._inputs, (self._mean, self._usual_size)
        frontier = self._frontier(*usual, scored_every=1, solved_every=_SOLVED_EVERY)
        others = [(mean, self._usual_size) for mean in inputs.means[1:]]
        others += [
            (self._mean, benchmark_size) for benchmark_size in inputs.benchmark_sizes[1:].tolist()
        ]
        others += [(-self._mean, self._usual_size)] * inputs.steers_down
        for mean, benchmark_size in others:
            self._frontier(mean, benchmark_size, scored_every=14, solved_every=14)
        corners = self._corners() if inputs.seeks_risk else frontier[:0]
        for one, other in combinations(np.vstack([frontier[0], corners]), 2):
            self._pool += [*np.linspace(one, other, 6)]
        for corner in corners:
            self._pool += [*np.linspace(frontier[-1], corner, 17)]
        if inputs.has_barrier:
            self._pool += [*_evenly(frontier, _CAPS)]
        pool = np.array(self._pool)
        risks = np.linspace(0, self._deviations(pool, self._usual_size).max() * 1.1 + 1e-9, 25)[1:]
        bold = [(0.3 / risks, risks), (2 / risks, risks)] * inputs.seeks_risk
        for mean in [self._mean] + [-self._mean] * inputs.steers_down:
            self._objectives += [_Objectives(mean, self._usual_size, *each) for each in bold]
        regrets = self._regrets(pool)
        trackers = [
            efficient(self._limits, self._covariance, self._mean + aversion * hedged, aversion)
            for hedged, aversion in zip(inputs.drifted, cycle(_AVERSIONS[[-1, -35]]), strict=False)
        ]
        chosen = least_regret(regrets, regrets[:, :2].min(axis=1), size - 2 - len(trackers))
        return np.vstack([pool[[0, 1, *chosen]], *(each for each in trackers if each is not None)])

    def _frontier(
        self, mean: Floats, benchmark_size: float, scored_every: int, solved_every: int
    ) -> Floats:
        """Add an efficient frontier and its objectives, and return it from the boldest down.

        Between its kinks it is linear in 1 / aversion, so only some of its points are solved for.
        """
        solved = {
            aversion: efficient(
                self._limits,
                self._covariance,
                mean + aversion * benchmark_size * self._with_benchmark,
                aversion,
            )
            for aversion in _AVERSIONS[::solved_every].tolist()
        }
        found = {-1 / aversion: each for aversion, each in solved.items() if each is not None}
        known = np.array([*found.values()] or self._pool[:1])
        aversions = _AVERSIONS[::scored_every]
        points = np.column_stack([np.interp(-1 / aversions, [*found] or [0], x) for x in known.T])
        self._pool += [*points]
        self._objectives.append(_Objectives(mean, benchmark_size, aversions))
        return points

    def _corners(self) -> Floats:
        """Add corners of the limits, and return those with the most return and risk.

        They are found by gradient ascent on mean plus a multiple of deviation, from each asset.
        """
        found = []
        deviations = np.sqrt(np.diag(self._covariance)) + 1e-12
        shorts = np.flatnonzero(self._limits.least < 0)
        starts = np.vstack([np.diag(1 / deviations), -np.diag(1 / deviations)[shorts]])
        for number, weights in enumerate(starts):
            for appetite in (3.0, 3.0, 0.5, 0.15) if number % 2 else (3.0, 1.0, 0.25):
                slope = self._covariance @ weights - self._usual_size * self._with_benchmark
                deviation = self._deviations(weights[None], self._usual_size)[0] + 1e-12
                corner = furthest(self._limits, self._mean + appetite * slope / deviation)
                if corner is not None:
                    found.append(weights := corner)
        singles = (nearest(self._limits, row) for row in np.eye(len(deviations)))
        corners = np.array([*found, *(each for each in singles if each is not None)])
        corners = corners[np.unique(corners.round(6), axis=0, return_index=True)[1]]
        self._pool += [*corners]
        mean, risk = corners @ self._mean, self._deviations(corners, self._usual_size)
        beaten_by = ((mean > mean[:, None]) & (risk > risk[:, None])).sum(axis=1)
        return corners[np.lexsort((-risk, beaten_by))[:_CORNERS]]

    def _deviations(self, pool: Floats, benchmark_size: float) -> Floats:
        """Return the deviation of each portfolio's return, less so much of the benchmark's."""
        bets = np.column_stack([pool, np.full(len(pool), -benchmark_size)])
        variances = ((bets @ self._inputs.covariance) * bets).sum(axis=1)
        return np.asarray(np.sqrt(variances.clip(min=0)))

    def _regrets(self, pool: Floats) -> Floats:
        """Return what each candidate loses against the best [objective, candidate].

        Losses are divided by the risk of the best, so that small bets matter as much as large.
        """
        inputs, rows = self._inputs, []
        deviations = {
            benchmark_size: self._deviations(pool, benchmark_size)
            for benchmark_size in inputs.benchmark_sizes.tolist()
        }
        floor = deviations[self._usual_size].max() / 10 + 1e-12
        for mean, benchmark_size, aversions, risks in self._objectives:
            deviation = deviations[benchmark_size]
            misfit = aversions[:, None] * (deviation - np.reshape(risks, (-1, 1))) ** 2
            utility = pool @ mean - misfit / 2
            scale = deviation[utility.argmax(axis=1), None] + floor
            rows.append((utility.max(axis=1, keepdims=True) - utility) / scale)
        if inputs.has_barrier:
            deviation, mean = deviations[self._usual_size], pool @ self._mean
            caps = np.linspace(deviation.min(), deviation[mean.argmax()], _CAPS)[:, None]
            utility = np.where(deviation <= caps + 1e-12, mean, mean.min() - floor)
            rows.append((utility.max(axis=1, keepdims=True) - utility) / (caps + floor))
        return np.vstack(rows)


def _evenly(curve: Floats, count: int) -> Floats:
    """Return `count` points along a curve [point, asset], at equal turnovers from one another."""
    travelled = np.append(0, np.abs(np.diff(curve, axis=0)).sum(axis=1).cumsum())
    visited = np.linspace(0, travelled[-1], count)
    return np.column_stack([np.interp(visited, travelled, weights) for weights in curve.T])


def least_regret(regrets: Floats, so_far: Floats, most: int) -> list[int]:
    """Choose greedily the candidates that most lower the sum of `regrets` [objective, candidate].

    `so_far` [objective] is the least regret of the portfolios that have been chosen already.
    """
    contenders = np.unique(regrets.argmin(axis=1))
    table, left = regrets.T[contenders].astype(np.float32), so_far.astype(np.float32)
    chosen: list[int] = []
    while len(chosen) < most:
        gains = np.maximum(left - table, 0).sum(axis=1)
        if gains.max() <= 1e-9:
            break
        chosen.append(int(contenders[gains.argmax()]))
        left = np.minimum(left, table[gains.argmax()])
    return chosen
