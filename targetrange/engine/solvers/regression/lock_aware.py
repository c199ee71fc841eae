"""The lock-aware variant, in the notation of `method`. It changes three things.

- A locked path keeps its whole wealth, and the closed form g_j pays for an overshoot.
- Terms in z are shrunk, since most of them fit noise and a policy would trade on it.
- W is far from normal, so CV_j = weight(x) g_j + offset_j(x), both linear between knots.

That correction is fitted by least squares to y_j, the value of the state that a_j leads to a period
later: the payoff if that is settled, and else the value of the next decision. y_j is far less
noisy than f(W), and cheap enough to draw at several amounts on each path.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Flags, Floats, Integers, Singles
from targetrange.engine.compiled.jit import kernel
from targetrange.engine.compiled.lanes import LANES, load, repeat, store
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.cash import cash_equivalent, cash_needed, compounding
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE, Payoff
from targetrange.engine.rules.period import trading_cost
from targetrange.engine.solvers.regression import method
from targetrange.engine.solvers.regression.fast.resimulation import FastResimulation
from targetrange.engine.solvers.regression.least_squares import Moments, least_squares
from targetrange.engine.solvers.regression.regressions import KNOTS, Basis
from targetrange.engine.solvers.regression.tables import EACH, Place, Scratch, Tables
from targetrange.engine.threads import ThreadPool

DRAWS_PER_PATH = 4
"""From how many amounts each path is followed for one period, to fit the correction."""
_RIDGE = 1e-4
"""Holds the weight at 1 where wealth alone explains g, so that an offset would do as well."""
_HEAVIEST_WEIGHT = 3.0
_HAIR = 2e-6
"""The gap between the knots around a jump, over wealth: about the least that float32 resolves."""


class _Knots(NamedTuple):
    amounts: Floats
    cells: Integers
    """The indices of the knots that begin an interval wider than a hair."""


class _Sums(NamedTuple):
    """Sums [cell, 3, portfolio] of products of g, its error r = y - g, and the surprise e.

    A draw that lies a share t along its cell is weighted by (1-t)^2, t (1-t) and t^2.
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


class LockAware(method.FirstStage):
    """Stage one, followed at each step by the fit of the correction."""

    def outcome(self, wealth: Floats, locked: Flags, part: slice) -> Floats:
        return super().outcome(wealth, np.zeros_like(locked), part)

    def keep_mean(self, step: int, beta: Floats, moments: Moments) -> None:
        paths = self.training.wealth.shape[1]
        self.fitted.mean[step] = shrunk_coefficients(moments, self.fitted.basis, paths)

    def fit(self, step: int, state: Floats, future: method.Resimulation, pool: ThreadPool) -> None:
        """Run stage one, and then fit the correction."""
        correction = self.fitted.correction
        if correction is None or not isinstance(future, FastResimulation):
            raise TypeError("This variant needs a correction, and paths that can stop early.")
        share = 1 - DRAWS_PER_PATH / (future.stops[step] - step + DRAWS_PER_PATH)
        super().fit(step, state, future, pool.part(0, share))
        future.tabulate(step, state[:, :-1], pool.part(share, share))
        knots, parts = _place_knots(self.problem, self.training, step), self.training.parts
        pieces = pool.part(share, 1).each(lambda p: self._sums(step, future, knots, p), parts)
        sums = _without_luck(_Sums(*sum(pieces, np.zeros(1))))
        correction.knots[step] = knots.amounts
        correction.weight[step], correction.offset[step] = _fit_correction(sums, knots)

    def _sums(self, step: int, future: FastResimulation, knots: _Knots, part: slice) -> Floats:
        """Return the stacked `_Sums` of draws that are spread evenly along every cell."""
        cells, size, count = knots.cells, part.stop - part.start, len(self.mandate.portfolios)
        each = -(-DRAWS_PER_PATH * size // len(cells))
        solver = self.problem.spec.solver
        random = generator(solver.seed, Stream.SCENARIOS, step * solver.paths + part.start)
        along = (np.arange(each) + random.random((len(cells), 1))) / each
        amounts = (knots.amounts[cells, None] + along * np.diff(knots.amounts)[cells, None]).ravel()
        rows, shape = np.arange(len(amounts)) % size, (*along.shape, count)
        paths, tables = part.start + rows, future.tabulator.tables
        values = np.empty((3 + len(rows), tables.polynomial.shape[-1]), np.float32)
        uncorrected = tables._replace(knots=np.zeros((0, 0), np.float32))
        _closed_forms(
            uncorrected, self.mandate.payoff, step, paths, amounts, values[:3], values[3:]
        )
        g = values[3:, :count].astype(np.float64).reshape(shape)
        r = self._next_values(step, future, paths, amounts).reshape(shape) - g
        e = self._surprises(step, part)[rows].reshape(shape)
        shares = np.stack([(1 - along) ** 2, along * (1 - along), along**2], axis=1)
        terms = (np.ones_like(g), g, r, e, g * g, g * r, g * e, r * e, e * e)
        return np.stack([shares @ term for term in terms])

    def _next_values(
        self, step: int, future: FastResimulation, paths: Integers, amounts: Floats
    ) -> Singles:
        """Return y [draw, portfolio], for draws of these amounts on these paths."""
        payoff, benchmark = self.mandate.payoff, self.training.benchmark
        wealth = np.maximum(amounts + benchmark[step, paths], 0.0)
        ends = future.hold_each_portfolio(step, step + 1, paths, wealth)
        values = ends.value.clip(payoff.least, payoff.at_upper)
        settled = (ends.wealth >= 0) & ~ends.locked
        final = ends.wealth[settled].astype(np.float64)
        amounts = final - benchmark[-1, paths].repeat(settled.sum(axis=1))
        values[settled] = payoff.score(amounts, np.zeros(len(final), bool), final <= 0)
        return values

    def _surprises(self, step: int, part: slice) -> Floats:
        """Return e [path, portfolio]: log returns less their forecasts, beyond any benchmark's."""
        problem, menu = self.problem, self.mandate.portfolios.weights
        assets, predictors = menu.shape[1], self.training.predictors[step, part]
        forecast = problem.net_returns.logs(problem.market.forecast_from(predictors))[:, :assets]
        exposure = menu - problem.benchmark.weights[:assets] if problem.benchmark else menu
        returns = np.maximum(self.training.returns[step, part, :assets], 1e-30)
        return np.asarray((np.log(returns, dtype=np.float64) - forecast) @ exposure.T)


@kernel
def _closed_forms(
    tables: Tables,
    payoff: Payoff,
    step: int,
    paths: Integers,
    amounts: Floats,
    room: Singles,
    values: Singles,
) -> None:
    """Fill in `values` [draw, portfolio], at each draw's amount and path."""
    like, width, (slots, rows) = load(room, (0, 0)), values.shape[1], tables.polynomial.shape[:2]
    for draw in range(len(paths)):
        scratch = Scratch(room[0], values[draw], room[1], room[2])
        place = Place(step, step % slots, min(paths[draw], rows - 1))
        for at in range(0, width, LANES):
            store(scratch.amounts, at, repeat(amounts[draw], like))
        method.continuation_values(tables, payoff, place, EACH, like, scratch, width)


def _without_luck(sums: _Sums) -> _Sums:
    """Use the surprises, which average zero, as a control variate for r in each cell.

    Otherwise the luckiest portfolio would be the choice, and its luck the value.
    """
    # The three shares of a draw, with the middle one counted twice, add up to 1.
    count, r, e, re, ee = (
        np.array([[1.0, 2.0, 1.0]]) @ each for each in (sums.one, sums.r, sums.e, sums.re, sums.ee)
    )
    slope = (re - r * e / count) / np.maximum(ee, 1e-18)
    return sums._replace(r=sums.r - slope * sums.e, gr=sums.gr - slope * sums.ge)


def _fit_correction(sums: _Sums, knots: _Knots) -> tuple[Floats, Floats]:
    """Return weight [knot] and offset [knot, portfolio], eliminating the offsets first."""
    cells = knots.cells

    def gram(by_cell: Floats) -> Floats:
        """Return the sums times the hat functions of two knots [portfolio, knot, knot]."""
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


def _place_knots(problem: Problem, training: method.Training, step: int) -> _Knots:
    """Return a step's rising knots.

    They are evenly spaced in a blend of the amount, its quantile and its nearness to each edge.
    The value of cash jumps at the amount that it would carry to an edge, so that amount has a knot
    on either side, a hair apart.
    """
    mandate = problem.mandate
    seen = np.sort(training.amounts(step))
    size = float(np.median(training.wealth[step]))
    deviation = max(method.riskiest_deviation(problem), 0.003)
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
    return _Knots(knots, np.flatnonzero(~np.isin(knots[:-1], starts)))


def _span(
    mandate: Mandate, step: int, seen: Floats, size: float, deviation: float
) -> tuple[float, float]:
    """Return the first and last knot. A policy that is behind falls below the amounts `seen`."""
    if mandate.has_benchmark:
        return seen[0] - 2 * deviation * size, seen[-1]
    # Above this nothing is left to decide, even for a path that must pay to sell everything.
    dearest = trading_cost(mandate.stages.cost_rates, mandate.portfolios.weights).max()
    ceiling = mandate.stages.settled_from[step] / max(1 - dearest, 0.1)
    high = min(seen[-1], ceiling)
    return min(seen[0], high * np.exp(-4 * deviation)) * np.exp(-2 * deviation), high


def _edges(mandate: Mandate, step: int) -> tuple[float, float]:
    """Return the amounts that cash would carry to the lower and upper target."""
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
    """Rescale rising numbers to run from 0 to 1."""
    return np.asarray((rising - rising[0]) / max(rising[-1] - rising[0], 1e-300))


def shrunk_coefficients(moments: Moments, basis: Basis, paths: int) -> Floats:
    """Return beta [term, portfolio], shrunk by the positive-part James-Stein rule.

    Terms join the regression in groups, simplest first. What a group adds is multiplied by the
    share of its explained sum of squares that chance would not give. That share is found once for
    the mean of all portfolios, and once for their departures from it, which decide the choice.
    """
    portfolios, powers = len(moments.yy), basis.powers()
    xy = np.column_stack([moments.xy, moments.xy.mean(axis=1)])
    exogenous_degree = powers[:, :-1].sum(axis=1)
    groups = np.where(exogenous_degree > 0, 2 * exogenous_degree + (powers[:, -1] > 0), 0)
    fits, ranks = [], []
    for group in np.unique(groups):
        terms, fit = np.flatnonzero(groups <= group), np.zeros_like(xy)
        some = moments._replace(xx=moments.xx[np.ix_(terms, terms)], xy=xy[terms])
        fit[terms], rank = least_squares(some)
        fits.append(fit)
        ranks.append(rank)

    def split(squares: Floats) -> Floats:
        """Return the sums of squares of the mean, and of all departures from it."""
        return np.array([squares[-1], squares[:-1].sum() - portfolios * squares[-1]])

    unexplained = np.append(moments.yy, moments.mean_yy) - (fits[-1] * xy).sum(axis=0)
    noise, beta = split(unexplained) / max(paths - ranks[-1], 1), fits[0][:, :-1]
    for added, count in zip(np.diff(fits, axis=0), np.diff(ranks), strict=True):
        explained = split((added * (moments.xx @ added)).sum(axis=0))
        common, own = (1 - count * noise / np.maximum(explained, 1e-30)).clip(0, 1)
        beta = beta + common * added[:, -1:] + own * (added[:, :-1] - added[:, -1:])
    return beta
