"""The lock-aware second stage's correction for terminal wealth that is not normal.

With x the amount after the trade and g_j(z, x) the closed form for portfolio j,

    CV_j = weight(x) g_j + offset_j(x)

where weight and offset_j are linear between knots. They are fitted by least squares to y_j, the
worth of the state that j leads to a period later: the payoff if that is settled, else the value
of the next decision. That is far less noisy than the payoff at the horizon, and cheap enough to
draw several amounts for each path.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers, Singles
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.solvers.regression.function import Correction
from targetrange.engine.solvers.regression.future import FuturePolicy
from targetrange.engine.solvers.regression.knots import KNOTS, Knots, place_knots
from targetrange.engine.solvers.regression.training import Training, surprises
from targetrange.engine.solvers.regression.workload import DRAWS_PER_PATH
from targetrange.engine.threads import ThreadPool

_RIDGE = 1e-4
"""Holds the weight at 1 where wealth alone explains g, so that an offset would do as well."""
_HEAVIEST_WEIGHT = 3.0


class _Sums(NamedTuple):
    """[cell, 3, portfolio]: over draws a share f along a cell, times (1-f)^2, f (1-f) and f^2.

    g is the closed form, r = y - g its error, and e the portfolio's surprise in the period.
    """

    one: Floats
    g: Floats
    r: Floats
    e: Floats
    gg: Floats
    gr: Floats
    ge: Floats
    re: Floats
    ee: Floats


class Corrector:
    def __init__(
        self, problem: Problem, training: Training, future: FuturePolicy, correction: Correction
    ) -> None:
        self._problem, self._training, self._future = problem, training, future
        self._correction = correction

    def fit(self, step: int, pool: ThreadPool) -> None:
        """For a step whose regressions the future policy has been given."""
        knots = place_knots(self._problem, self._training, step)
        pieces = pool.each(lambda part: self._sums(step, knots, part), self._future.parts)
        weight, offset = _least_squares(_without_luck(_Sums(*sum(pieces, np.zeros(1)))), knots)
        self._correction.knots[step] = knots.amounts
        self._correction.weight[step], self._correction.offset[step] = weight, offset
        self._future.correct(step)

    def _sums(self, step: int, knots: Knots, part: slice) -> Floats:
        """Every cell gets as many draws, spread evenly along it and dealt to the paths in turn."""
        cells, size = knots.cells, part.stop - part.start
        each = -(-DRAWS_PER_PATH * size // len(cells))
        seed, paths = self._problem.spec.solver.seed, self._training.wealth.shape[1]
        random = generator(seed, Stream.SCENARIOS, step * paths + part.start)
        along = (np.arange(each) + random.random((len(cells), 1))) / each
        amounts = (knots.amounts[cells, None] + along * np.diff(knots.amounts)[cells, None]).ravel()
        rows = np.arange(len(amounts)) % size
        shape = (*along.shape, -1)
        g = self._future.closed_form(step, part.start + rows, amounts).astype(float).reshape(shape)
        r = self._worth_next(step, part.start + rows, amounts).reshape(shape) - g
        e = surprises(self._problem, self._training, step, part)[rows].reshape(shape)
        shares = np.stack([(1 - along) ** 2, along * (1 - along), along**2], axis=1)
        terms = (np.ones_like(g), g, r, e, g * g, g * r, g * e, r * e, e * e)
        return np.stack([shares @ term for term in terms])

    def _worth_next(self, step: int, paths: Integers, amounts: Floats) -> Singles:
        """y [draw, portfolio]"""
        payoff, benchmark = self._problem.mandate.payoff, self._training.benchmark
        wealth = np.maximum(amounts + benchmark[step, paths], 0.0)
        ends = self._future.follow(step, step + 1, paths, wealth)
        worth = ends.value.clip(payoff.least, payoff.at_upper)
        settled = (ends.wealth >= 0) & ~ends.locked
        final = ends.wealth[settled].astype(np.float64)
        rival = benchmark[-1, paths].repeat(settled.sum(axis=1))
        worth[settled] = payoff.score(final - rival, np.zeros(len(final), bool), final <= 0)
        return worth


def _without_luck(sums: _Sums) -> _Sums:
    """Surprises average zero, so what they explain of r in a cell is sampling error.

    Left in, it would make the luckiest portfolio the choice, and its luck the value.
    """
    # The three shares of a draw, with the middle one counted twice, add up to 1.
    count, r, e, re, ee = (
        np.array([[1.0, 2.0, 1.0]]) @ each for each in (sums.one, sums.r, sums.e, sums.re, sums.ee)
    )
    slope = (re - r * e / count) / np.maximum(ee, 1e-18)
    return sums._replace(r=sums.r - slope * sums.e, gr=sums.gr - slope * sums.ge)


def _least_squares(sums: _Sums, knots: Knots) -> tuple[Floats, Floats]:
    """weight [knot] and offset [knot, portfolio]. The offsets are eliminated first."""
    cells = knots.cells

    def gram(by_cell: Floats) -> Floats:
        """[portfolio, knot, knot]: the sums times the hat functions of two knots."""
        matrix = np.zeros((by_cell.shape[2], KNOTS, KNOTS))
        matrix[:, cells, cells] += by_cell[:, 0].T
        matrix[:, cells + 1, cells + 1] += by_cell[:, 2].T
        matrix[:, cells, cells + 1] = matrix[:, cells + 1, cells] = by_cell[:, 1].T
        return matrix

    inverse = np.linalg.pinv(gram(sums.one[..., :1])[0], hermitian=True)
    g, gg = gram(sums.g), gram(sums.gg).sum(axis=0)
    # Hat functions add up to 1, so summing over one knot leaves the sums times a single hat.
    r, gr = gram(sums.r).sum(axis=2), gram(sums.gr).sum(axis=(0, 2))
    ridge = (_RIDGE * np.trace(gg) / KNOTS + 1e-30) * np.eye(KNOTS)
    extra_weight = np.linalg.solve(
        gg - (g @ inverse @ g).sum(axis=0) + ridge, gr - np.einsum("jkl,jl->k", g, r @ inverse)
    )
    weight = (1 + extra_weight).clip(0, _HEAVIEST_WEIGHT)
    return weight, ((r - g @ (weight - 1)) @ inverse).T
