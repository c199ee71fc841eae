"""The regressions in the form that kernels read, in the notation of `method`.

On a given path z is known, so each portfolio's regression collapses to a short polynomial in the
standardised amount u. That is done once, and serves every amount at which the path is valued.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.compiled.elementary import exp, log
from targetrange.engine.compiled.jit import inlined
from targetrange.engine.compiled.lanes import (
    Lanes,
    aligned,
    bit_count,
    bits,
    fetch,
    lane_count,
    largest,
    load,
    maximum,
    minimum,
    padded,
    repeat,
    smallest,
    store,
)
from targetrange.engine.rules.decision import States
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.period import Numbers
from targetrange.engine.solvers.regression.regressions import Regressions

EACH = -1
"""In place of a portfolio's index: a different portfolio for each amount."""
UTILITY_EXPONENT_LIMIT = 60.0
"""Keeps the utility of wealth, as a term of the classical basis, within float32."""


class Tables(NamedTuple):
    """Arrays of one float type. Portfolios are padded to whole vectors."""

    two_stage: bool
    state_dependent: bool
    polynomial: Numbers
    """[slot, row, power of u, portfolio]: the mean's coefficients, without the highest power."""
    log_deviation: Numbers
    """[slot, row, portfolio]: log sigma at u = 0, if it depends on the state."""
    per_portfolio: Numbers
    """[step, 3, portfolio]: the highest power's coefficient; sigma, or its log's slope in u if it
    depends on the state; and the classical coefficient of utility."""
    centre: Numbers
    inverse_scale: Numbers
    """[step]: u = (x - centre) inverse_scale."""
    overshoot: Numbers
    """[step]: what the closed form scores above the upper target."""
    knots: Numbers
    weight: Numbers
    offset: Numbers
    """The arrays of a `Correction`. Without one there are no knots."""


_LEADING, _DEVIATION, _UTILITY = range(3)
_NO_VARIABLES = np.empty((1, 0))


class Place(NamedTuple):
    """A step, and the slot and row at which `Tables` hold one path's polynomials for it."""

    step: int
    slot: int
    row: int


class Scratch(NamedTuple):
    """Room for some amounts, and for what is worked out for each."""

    amounts: Numbers
    values: Numbers
    deviations: Numbers
    turnovers: Numbers


class Tabulator:
    """Turns regressions into `tables`, which have polynomials for so many slots and rows."""

    def __init__(
        self, fitted: Regressions, mandate: Mandate, dtype: type[Any], slots: int = 0, rows: int = 0
    ) -> None:
        self._fitted, self._mandate = fitted, mandate
        steps, width = mandate.steps, mandate.portfolios.columns.shape[1]
        knots = fitted.correction.knots.shape[1] if fitted.correction else 0
        self._beta = aligned((steps, len(fitted.basis), width), dtype)
        self._eta = aligned((steps, fitted.log_deviation.shape[1], width), dtype)
        self._views: dict[int, list[Any]] = {}
        self.tables = Tables(
            two_stage=fitted.two_stage,
            state_dependent=fitted.state_dependent,
            polynomial=aligned((slots, rows, len(fitted.basis.blocks) - 1, width), dtype),
            log_deviation=aligned((slots, rows * fitted.state_dependent, width), dtype),
            per_portfolio=aligned((steps, 3, width), dtype),
            centre=np.zeros(steps, dtype),
            inverse_scale=np.zeros(steps, dtype),
            overshoot=fitted.overshoot(mandate).astype(dtype),
            knots=np.zeros((steps, knots), dtype),
            weight=np.zeros((steps, knots), dtype),
            offset=aligned((steps, knots, width), dtype),
        )

    def update(self, steps: int | slice, unit: float = 1.0) -> None:
        """Take up the coefficients of these steps. Classical values are divided by `unit`."""
        fitted, tables, beta, eta = self._fitted, self.tables, self._beta[steps], self._eta[steps]
        beta[:], eta[:] = padded(fitted.mean[steps] / unit), padded(fitted.log_deviation[steps])
        deviation = eta[..., -1, :] if fitted.state_dependent else np.exp(eta[..., 0, :])
        tables.per_portfolio[steps, _LEADING] = beta[..., -1, :]
        tables.per_portfolio[steps, _DEVIATION] = deviation
        tables.per_portfolio[steps, _UTILITY] = padded(fitted.utility[steps] / unit)
        tables.centre[steps] = fitted.centre[steps, -1]
        tables.inverse_scale[steps] = 1 / fitted.scale[steps, -1]
        if source := fitted.correction:
            tables.knots[steps], tables.weight[steps] = source.knots[steps], source.weight[steps]
            tables.offset[steps] = padded(source.offset[steps])

    def collapse(self, step: int, z: Floats, polynomial: Numbers, log_deviation: Numbers) -> None:
        """Fill in rows of the `Tables` of these names, at standardised z [row, variable]."""
        basis, beta, eta = self._fitted.basis, self._beta[step], self._eta[step]
        products = basis.monomials.of(z).astype(beta.dtype, copy=False)
        for power, block in enumerate(basis.blocks[:-1]):
            np.matmul(
                products[:, : block.stop - block.start], beta[block], out=polynomial[:, power]
            )
        if self._fitted.state_dependent:
            np.matmul(products[:, : len(eta) - 1], eta[:-1], out=log_deviation)

    def in_blocks(self, states: States) -> Iterator[tuple[int, int, Tables]]:
        """Yield the first and end of each block of paths, and tables of just that block and step.

        A block is small enough for its polynomials to stay in a processor's cache.
        """
        fitted, step, paths = self._fitted, states.step, len(states.wealth)
        powers, width = self.tables.polynomial.shape[2:]
        if step not in self._views:
            self._views[step] = [array[step : step + 1] for array in self.tables[4:]]
        z, size = _NO_VARIABLES, max(paths, 1)  # Without a z, one row serves all paths.
        if fitted.basis.exogenous_count:
            z = fitted.exogenous(self._mandate, states.predictors, states.benchmark)
            z = (z - fitted.centre[step, :-1]) / fitted.scale[step, :-1]
            size = max(16, 65_536 // (powers * width))
        for first in range(0, paths, size):
            rows = z[first : first + size]
            polynomial = np.empty((1, len(rows), powers, width))
            log_deviation = np.empty((1, len(rows) * fitted.state_dependent, width))
            self.collapse(step, rows, polynomial[0], log_deviation[0])
            tables = Tables(*self.tables[:2], polynomial, log_deviation, *self._views[step])
            yield first, min(first + size, paths), tables


@inlined
def mean_and_deviation(
    tables: Tables, payoff: Payoff, place: Place, j: int, amount: Lanes, like: Lanes
) -> tuple[Lanes, Lanes]:
    """Return beta_j . psi and sigma_j: of one portfolio, or of a vector of them if `like` is."""
    step, slot, row = place
    if tables.knots.shape[1]:
        amount = _within_knots(tables, step, amount)
    level = log(amount) if payoff.is_utility and tables.two_stage else amount
    u = (level - fetch(tables.centre, step, 0.0)) * fetch(tables.inverse_scale, step, 0.0)
    mean = repeat(fetch(tables.per_portfolio, (step, _LEADING, j), like), amount)
    for power in range(tables.polynomial.shape[2] - 1, -1, -1):
        mean = mean * u + fetch(tables.polynomial, (slot, row, power, j), like)
    if payoff.is_utility and not tables.two_stage:
        mean += fetch(tables.per_portfolio, (step, _UTILITY, j), like) * _utility(payoff, amount)
    deviation = repeat(fetch(tables.per_portfolio, (step, _DEVIATION, j), like), amount)
    if tables.state_dependent:
        at_centre = repeat(fetch(tables.log_deviation, (slot, row, j), like), amount)
        deviation = exp(minimum(at_centre + deviation * u, 20.0))
    return mean, deviation


@inlined
def _utility(payoff: Payoff, wealth: Lanes) -> Lanes:
    power, limit = 1 - payoff.risk_aversion, UTILITY_EXPONENT_LIMIT
    if power == 0:
        return log(wealth)
    return exp(maximum(minimum(log(wealth) * power, limit), -limit)) * (1 / power)


@inlined
def apply_correction(
    tables: Tables, payoff: Payoff, step: int, j: int, like: Lanes, scratch: Scratch, count: int
) -> None:
    """Turn the closed forms g of `continuation_values` into weight(x) g + offset_j(x)."""
    for at in range(0, count, lane_count(scratch.amounts)):
        amount = load(scratch.amounts, at)
        inside = _within_knots(tables, step, amount)
        weight, offset = _interpolated(tables, step, at if j == EACH else j, inside, like)
        # Beyond the knots the polynomials are not trusted; the value runs parallel to the payoff.
        beyond = minimum(amount - inside, 0.0) * payoff.shortfall_penalty
        if payoff.upper == math.inf:
            beyond += maximum(amount - inside, 0.0) * payoff.slope
        store(scratch.values, at, weight * load(scratch.values, at) + offset + beyond)


@inlined
def _within_knots(tables: Tables, step: int, amount: Lanes) -> Lanes:
    high = fetch(tables.knots, (step, tables.knots.shape[1] - 1), 0.0)
    return maximum(minimum(amount, high), fetch(tables.knots, (step, 0), 0.0))


@inlined
def _interpolated(
    tables: Tables, step: int, j: int, amount: Lanes, like: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the correction's weight and offset, by adding up the cells that the amounts span."""
    knots, low, high = tables.knots, smallest(amount), largest(amount)
    knot = -1
    for at in range(0, knots.shape[1], lane_count(knots)):
        knot += bit_count(bits(load(knots, (step, at)) <= low))
    knot = max(knot, 0)
    weight = repeat(tables.weight[step, knot], amount)
    offset = repeat(fetch(tables.offset, (step, knot, j), like), amount)
    while knot < knots.shape[1] - 1 and knots[step, knot] < high:
        width = max(knots[step, knot + 1] - knots[step, knot], 1e-30)
        share = maximum(minimum((amount - knots[step, knot]) * (1 / width), 1.0), 0.0)
        following = fetch(tables.offset, (step, knot + 1, j), like)
        offset += share * (following - fetch(tables.offset, (step, knot, j), like))
        weight += share * (tables.weight[step, knot + 1] - tables.weight[step, knot])
        knot += 1
    return weight, offset
