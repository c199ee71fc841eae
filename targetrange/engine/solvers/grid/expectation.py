"""The kernels behind `bellman.expect`: the mean of the next value over one period's scenarios.

At each node, V is a polynomial in the next step's factors, zeta + noise, where zeta is their
expectation. So its mean is exactly a polynomial in zeta, and that is what Q holds. For utility,
values are certainty equivalents, and their mean is the power mean that goes with them.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers, Singles
from targetrange.engine.compiled.jit import inlined, kernel
from targetrange.engine.compiled.lanes import LANES, Lanes, aligned, load, maximum, minimum, store
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import Numbers
from targetrange.engine.solvers.grid.interpolation import Grid
from targetrange.engine.solvers.grid.scenarios import DiscreteMarket
from targetrange.engine.solvers.grid.warp import Warp, locate_warped

_CONSTANT = np.eye(1, LANES, dtype=np.float32)[0]
_MOST_DIVISORS = 6
"""No term is divisible by more terms than this. x^2 y is, by so many."""


class Transitions(NamedTuple):
    """Where some portfolios lead from one layer. Arrays begin with [portfolio, scenario]."""

    growth: Floats
    probabilities: Floats
    """[scenario]"""
    flow: float
    """The next step's."""
    offsets: Floats
    """What turns wealth after that flow into the amount at which the next value is read."""
    warp: Warp
    layers: Integers
    """[portfolio, scenario, corner]: the layers that it is interpolated between."""
    weights: Floats
    """Their weights."""
    ruin: float
    """The value of having nothing left before the flow."""
    unpaid_penalty: float
    """What each unit of a withdrawal that can still be paid adds to that."""


class Expectation:
    """Takes means over the scenarios of one market, for one kind of payoff."""

    def __init__(self, mandate: Mandate, market: DiscreteMarket) -> None:
        self._mandate = mandate
        following, self._projection = market.next_terms
        terms, powers = len(self._projection), market.factors.terms.powers
        self.width = LANES if terms > 1 or mandate.payoff.is_utility else 1
        """The length of the last axis of V, which pads the terms to a vector."""
        self._following = np.ascontiguousarray(following.transpose(0, 2, 1))
        # By the binomial theorem, a term of zeta + noise is a sum of the few terms that divide it.
        expansion = self._following @ self._projection.T / len(following)
        divides = np.asarray((powers[:, None] >= powers).all(axis=2))
        term, divisor = divides.nonzero()
        rank = divides.cumsum(axis=1)[term, divisor] - 1
        self._expansion = aligned((len(following), max(rank.max() + 1, 4), LANES), np.float32)
        """[scenario, k, term]: each term's weight on its k-th divisor, times the probability."""
        self._expansion[:, rank, term] = expansion[:, term, divisor]
        self._by_divisor = np.zeros((_MOST_DIVISORS * LANES, terms), np.float32)
        self._by_divisor[rank * LANES + term, divisor] = 1

    def of(self, value: Singles, grid: Grid, wealth: Floats, transitions: Transitions) -> Numbers:
        """Return Q [portfolio, node, term] at each `wealth`, from V [held, layer, node, width].

        Portfolio j reads V at held = j, unless there is only one.
        """
        portfolios, scenarios = transitions.growth.shape
        if self._mandate.payoff.is_utility:
            starts = np.ones(1) if self._mandate.is_scale_free else wealth
            reached = np.empty((portfolios, scenarios, len(starts), LANES), np.float32)
            _tabulate(value, grid, starts, transitions, reached)
            return np.array([*map(self._power_mean, reached)]) * (wealth / starts)[:, None]
        if self.width == 1:
            means, scratch = (
                np.zeros((portfolios, len(wealth))),
                np.empty(len(grid.nodes), np.float32),
            )
            _mean_of_numbers(value[..., 0], grid, wealth, transitions, scratch, means)
            return means[:, :, None]
        sums = np.empty((portfolios, len(wealth), _MOST_DIVISORS * LANES), np.float32)
        _mean_of_polynomials(value, grid, wealth, transitions, self._expansion, sums)
        return sums @ self._by_divisor

    def _power_mean(self, reached: Singles) -> Floats:
        """Return [node, term] from V [scenario, node, width], through trial values of zeta."""
        certain = reached[:, :, : len(self._projection)].astype(np.float64) @ self._following
        # Far out, a polynomial may dip toward zero, which a power mean would take as certain ruin.
        floor = np.abs(certain.mean(axis=0)) / 20 + 1e-300
        logs = self._mandate.payoff.log_certainty_equivalent(np.log(np.maximum(certain, floor)))
        return np.exp(logs) @ self._projection.T


@inlined
def _ruined(transitions: Transitions, wealth: float) -> Lanes:
    """Return the value of an account that the flow has taken to a `wealth` of 0 or less."""
    paid = maximum(minimum(wealth, 0.0) - transitions.flow, 0.0)
    return transitions.ruin + transitions.unpaid_penalty * paid


@kernel
def _mean_of_numbers(
    values: Singles,
    grid: Grid,
    starts: Floats,
    transitions: Transitions,
    between: Singles,
    means: Floats,
) -> None:
    """Add up means [portfolio, node] without factors. `between` is scratch space for a layer."""
    for at in np.ndindex(transitions.growth.shape):
        value, mean = values[min(at[0], len(values) - 1)], means[at[0]]
        growth, offset = transitions.growth[at], transitions.offsets[at]
        layers, weights = transitions.layers[at[0], at[1]], transitions.weights[at[0], at[1]]
        for node in range(len(between)):
            between[node] = 0.0
        for corner in range(len(layers)):
            layer, weight = value[layers[corner]], np.float32(weights[corner])
            for node in range(len(between)):
                between[node] += weight * layer[node]
        probability = transitions.probabilities[at[1]]
        for node in range(len(starts)):
            wealth = starts[node] * growth + transitions.flow
            if wealth <= 0 or starts[node] <= 0 or growth <= 0:
                mean[node] += probability * _ruined(transitions, wealth)
                continue
            cell, fraction = locate_warped(grid, transitions.warp, wealth + offset, offset)
            left, right = np.float64(between[np.uint64(cell)]), between[np.uint64(cell + 1)]
            mean[node] += probability * (left + fraction * (right - left))


@kernel
def _mean_of_polynomials(
    values: Singles,
    grid: Grid,
    starts: Floats,
    transitions: Transitions,
    expansion: Singles,
    sums: Singles,
) -> None:
    """Fill sums [portfolio, node]: its k-th vector is what each term adds to its k-th divisor."""
    for portfolio in range(len(sums)):
        value = values[min(portfolio, len(values) - 1)]
        for node in range(len(starts)):
            # Six names, and not an array, keep the sums in registers.
            first = second = third = fourth = fifth = sixth = 0.0 * load(_CONSTANT, 0)
            for scenario in range(len(expansion)):
                terms = _next_value(value, grid, starts[node], transitions, portfolio, scenario)
                first += terms * load(expansion, (scenario, 0, 0))
                second += terms * load(expansion, (scenario, 1, 0))
                third += terms * load(expansion, (scenario, 2, 0))
                fourth += terms * load(expansion, (scenario, 3, 0))
                if expansion.shape[1] > 4:
                    fifth += terms * load(expansion, (scenario, 4, 0))
                if expansion.shape[1] > 5:
                    sixth += terms * load(expansion, (scenario, 5, 0))
            for rank, added in enumerate((first, second, third, fourth, fifth, sixth)):
                store(sums, (portfolio, node, rank * LANES), added)


@kernel
def _tabulate(
    values: Singles, grid: Grid, starts: Floats, transitions: Transitions, reached: Singles
) -> None:
    """Fill reached [portfolio, scenario, node] with the coefficients of the next value."""
    for portfolio, scenario in np.ndindex(transitions.growth.shape):
        value = values[min(portfolio, len(values) - 1)]
        for node in range(len(starts)):
            terms = _next_value(value, grid, starts[node], transitions, portfolio, scenario)
            store(reached, (portfolio, scenario, node, 0), terms)


@inlined
def _next_value(
    value: Singles,
    grid: Grid,
    start: float,
    transitions: Transitions,
    portfolio: int,
    scenario: int,
) -> Lanes:
    """Return the coefficients of V [layer, node, width] in the state that follows from `start`."""
    row, column = np.uint64(portfolio), np.uint64(scenario)
    growth = transitions.growth[row, column]
    wealth = start * growth + transitions.flow
    if wealth <= 0 or start <= 0 or growth <= 0:
        return _ruined(transitions, wealth) * load(_CONSTANT, 0)
    offset = transitions.offsets[row, column]
    cell, fraction = locate_warped(grid, transitions.warp, wealth + offset, offset)
    if len(value) == 1:
        return _in_cell(value, 0, cell, fraction)
    # The weights add up to 1. A third corner is rare, so the second stands outside the loop.
    layers, weights = transitions.layers, transitions.weights
    first = _in_cell(value, layers[row, column, 0], cell, fraction)
    terms = first
    weight = weights[row, column, 1]
    if weight > 0:
        terms += weight * (_in_cell(value, layers[row, column, 1], cell, fraction) - first)
    if layers.shape[2] > 2:
        for corner in range(2, layers.shape[2]):
            other = _in_cell(value, layers[row, column, corner], cell, fraction)
            terms += weights[row, column, corner] * (other - first)
    return terms


@inlined
def _in_cell(value: Singles, layer: int, cell: int, fraction: float) -> Lanes:
    left = load(value, (layer, cell, 0))
    return left + fraction * (load(value, (layer, cell + 1, 0)) - left)
