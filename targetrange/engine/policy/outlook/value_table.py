"""V at one step of a policy evaluation: cubic along wealth, and a polynomial in the regressors.

Final wealth is fitted rank by rank, since a quantile moves smoothly with the state.
"""

from dataclasses import dataclass, replace

import numpy as np

from targetrange.arrays import Flags, Floats, Integers, Singles
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import LANES, Lanes, fetch, load, repeat, store, total
from targetrange.engine.policy.outlook.post_decision import CHANCES
from targetrange.engine.solvers.grid.forecast import FACTOR_LIMIT
from targetrange.engine.solvers.grid.interpolation import Grid, locate, make_grid

_RIDGE = 0.004
_UNEVEN = 3.0
_at = np.uint64  # An index that needs no check of its sign.


@dataclass(frozen=True)
class ValueTable:
    """The coefficients of one step's chances and final wealth, at each node of its `grid`."""

    grid: Grid
    curvature: Singles
    """[cell, 4]: what each of four nodes adds to a straight line, per f (1 - f) along the cell."""
    centre: Floats
    scale: Floats
    """The mean and deviation of each regressor, by which it is standardised."""
    factors: Singles
    """[factor, 1 + regressor, term]: the terms multiply every factors[k].T @ (1, regressors)."""
    terms: int
    coefficients: Singles
    """[node, figure, term]: the chances, then final wealth by rank. A blank node ends each side."""

    @classmethod
    def blank(cls, nodes: Floats, powers: Integers, sample: Floats, ranks: int) -> "ValueTable":
        """Return a table of zeros for `powers` [term, regressor] of `sample` [row, regressor]."""
        terms, count = powers.shape
        factors = np.zeros((powers.sum(axis=1).max() or 1, count + 1, LANES), np.float32)
        for term, own in enumerate(powers):
            chosen = np.repeat(np.arange(1, count + 1), own).tolist()
            factors[np.arange(len(factors)), chosen + [0] * (len(factors) - len(chosen)), term] = 1
        zeros = np.zeros((len(nodes) + 2, CHANCES + ranks, LANES if count else 1), np.float32)
        moments = sample.mean(axis=0), sample.std(axis=0).clip(min=1e-6)
        return cls(
            make_grid(nodes, extrapolates=True), _curvature(nodes), *moments, factors, terms, zeros
        )

    def fit(self, nodes: slice, sample: Floats, figures: Floats) -> None:
        """Set nodes by ridge regression of `figures` [row, figure], with as many rows for each."""
        count = nodes.stop - nodes.start
        standard = ((sample - self.centre) / self.scale).clip(-FACTOR_LIMIT, FACTOR_LIMIT)
        extended = np.column_stack([np.ones(len(sample)), standard])
        terms = (extended @ self.factors[..., : self.terms]).prod(axis=0)
        terms = terms.reshape(count, -1, self.terms)
        ridge = np.diag([0.0] + [_RIDGE] * (self.terms - 1))
        projection = terms @ np.linalg.inv(terms.transpose(0, 2, 1) @ terms + ridge)
        figures = figures.reshape(count, -1, figures.shape[1]).transpose(0, 2, 1)
        self.coefficients[1:-1][nodes, :, : self.terms] = figures @ projection

    def thinned(self, levels: Floats) -> "ValueTable":
        """Return a smaller table to keep, with only these ranks. To be read it must be `padded`."""
        own = self.coefficients[..., : self.terms]
        kept = np.hstack([own[:, :CHANCES], at_levels(own[:, CHANCES:], levels)])
        return replace(self, coefficients=kept)

    def padded(self) -> "ValueTable":
        wide = np.zeros((*self.coefficients.shape[:2], LANES if self.terms > 1 else 1), np.float32)
        wide[..., : self.terms] = self.coefficients
        return replace(self, coefficients=wide)

    def read(
        self,
        amounts: Floats,
        regressors: list[Floats],
        skipped: Flags,
        ranks: Integers,
        shifts: Integers,
        sums: Floats,
        wealth: Singles,
    ) -> Flags:
        """Read the table at each of `amounts` [row, scenario] that is not `skipped`.

        Adds the chances to `sums` [row, chance], and writes to `wealth` the final wealth of rank
        ranks[scenario + shifts[row]]. Returns whether most of each row lay beyond the sample.
        """
        shape = np.broadcast_shapes((1, 1), *(each.shape for each in regressors))
        standard, count = np.empty((len(regressors), *shape), np.float32), amounts.shape[1]
        for each, centre, scale, into in zip(
            regressors, self.centre, self.scale, standard, strict=True
        ):
            np.multiply(each - centre, 1 / scale, out=into, casting="same_kind")
        standard.clip(-FACTOR_LIMIT, FACTOR_LIMIT, out=standard)
        _read(
            tuple(self.grid),
            self.curvature,
            self.factors,
            self.coefficients,
            amounts,
            standard,
            skipped,
            ranks,
            shifts,
            sums,
            wealth,
            cells=np.empty(count, np.int64),
            weights=np.empty((4, count), np.float32),
            terms=np.empty((2, count, LANES), np.float32),
        )
        beyond = np.abs(standard[..., :: max(shape[1] // 32, 1)]) == FACTOR_LIMIT
        return np.asarray((beyond.mean(axis=2) > 0.5).any(axis=0))


def even_levels(count: int) -> Floats:
    """Return the levels at which `count` equally likely amounts stand."""
    return (np.arange(count) + 0.5) / count


def at_levels(ordered: Singles, levels: Floats) -> Singles:
    """Return the quantiles of equally likely amounts that rise along the second axis."""
    position = (levels * ordered.shape[1] - 0.5).clip(0, ordered.shape[1] - 1)
    ranks = position.astype(np.int64)
    low, high = ordered.take(ranks, axis=1), ordered.take(ranks + 1, axis=1, mode="clip")
    shares = (position - ranks).astype(np.float32).reshape(-1, *[1] * (ordered.ndim - 2))
    return np.asarray(low + shares * (high - low))


def _curvature(nodes: Floats) -> Singles:
    """Measure it only between even cells, not across a jump. Lines alone would add variance."""
    widths = np.diff(nodes)
    before, after = widths[:-1], widths[1:]
    is_smooth = (before < _UNEVEN * after) & (after < _UNEVEN * before)
    halves = np.array([1 / before, -1 / before - 1 / after, 1 / after]) / (before + after)
    # Half the second derivative, as measured at a cell's start and at its end.
    sums, counts = np.zeros((len(widths), 4)), np.zeros(len(widths))
    for cells, stencil in ((slice(1, None), slice(3)), (slice(-1), slice(1, 4))):
        sums[cells, stencil] += (halves * is_smooth).T
        counts[cells] += is_smooth
    return np.asarray(-sums * (widths**2 / counts.clip(min=1))[:, None], np.float32)


@kernel
def _read(
    grid: Fields,
    curvature: Singles,
    factors: Singles,
    table: Singles,
    amounts: Floats,
    regressors: Singles,
    skipped: Flags,
    ranks: Integers,
    shifts: Integers,
    sums: Floats,
    wealth: Singles,
    cells: Integers,
    weights: Singles,
    terms: Singles,
) -> None:
    """Do the work of `ValueTable.read`. The last three arrays are scratch space."""
    one = np.float32(1)
    for row in range(len(amounts)):
        _locate(Grid(*grid), curvature, amounts[row], cells, weights)
        _multiply_out(factors, regressors, row, terms)
        below = within = ruin = repeat(0.0, load(factors, (0, 0, 0)))
        for scenario in range(len(cells)):
            if skipped[row, scenario]:
                continue
            at = (cells[scenario], scenario)
            column = CHANCES + ranks[_at(scenario + shifts[row])]
            if len(regressors):
                these = load(terms, (0, min(scenario, regressors.shape[2] - 1), 0))
                below += _interpolate(table, weights, at, 0, these)
                within += _interpolate(table, weights, at, 1, these)
                ruin += _interpolate(table, weights, at, 2, these)
                wealth[row, scenario] = total(_interpolate(table, weights, at, column, these))
            else:
                for chance in range(CHANCES):
                    sums[row, chance] += _interpolate(table, weights, at, chance, one)
                wealth[row, scenario] = _interpolate(table, weights, at, column, one)
        sums[row, 0] += total(below)
        sums[row, 1] += total(within)
        sums[row, 2] += total(ruin)


@inlined
def _locate(
    grid: Grid, curvature: Singles, amounts: Floats, cells: Integers, weights: Singles
) -> None:
    """Fill in each amount's cell, and the weights [4, amount] of the nodes about it."""
    for at in range(len(amounts)):
        cells[at], fraction = locate(grid, amounts[at])
        cell, along = _at(cells[at]), np.float32(fraction)
        rest = np.float32(1) - along
        weights[0, at] = along * rest * curvature[cell, 0]
        weights[1, at] = along * rest * curvature[cell, 1] + rest
        weights[2, at] = along * rest * curvature[cell, 2] + along
        weights[3, at] = along * rest * curvature[cell, 3]


@inlined
def _multiply_out(factors: Singles, regressors: Singles, row: int, terms: Singles) -> None:
    """Fill terms[0, scenario] with the polynomial's terms in each scenario of one row."""
    count = regressors.shape[2]
    for factor in range(len(factors)):
        into = min(factor, 1)
        for scenario in range(count):
            store(terms, (into, scenario, 0), load(factors, (factor, 0, 0)))
        for regressor in range(len(regressors)):
            chosen = load(factors, (factor, regressor + 1, 0))
            for scenario in range(count):
                at = (into, scenario, 0)
                store(terms, at, load(terms, at) + chosen * regressors[regressor, row, scenario])
        for scenario in range(count * into):
            at = (0, scenario, 0)
            store(terms, at, load(terms, at) * load(terms, (1, scenario, 0)))


@inlined
def _interpolate(
    table: Singles, weights: Singles, at: tuple[int, int], column: int, terms: Lanes
) -> Lanes:
    cell, scenario = at[0], _at(at[1])
    found = fetch(table, (cell, column, 0), terms) * weights[0, scenario]
    for node in range(1, 4):
        found += fetch(table, (cell + node, column, 0), terms) * weights[node, scenario]
    return found * terms
