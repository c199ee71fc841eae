"""From the next step's value to this step's table: the average over one period's scenarios.

With V the next value and xi the next factors, the table of portfolio j holds, at each node w,

    Q_j(w, zeta) = mean over scenarios s of V(w growth[j, s] + flow, zeta + noise[s], holding j)

as a polynomial in zeta, the factors expected. For utility, values are certainty equivalents and
the mean is the power mean that goes with them.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers, Singles
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import LANES, Lanes, aligned, load, maximum, minimum, store
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import Numbers
from targetrange.engine.solvers.grid.interpolation import Grid, locate
from targetrange.engine.solvers.grid.scenarios import MarketView

_CONSTANT = np.eye(1, LANES, dtype=np.float32)[0]
_MOST_DIVISORS = 6
"""Of any term: x^2 y has that many."""


class Ahead(NamedTuple):
    """What follows a period's growth, in one layer. Arrays are [portfolio, scenario]."""

    growth: Floats
    chances: Floats
    """[scenario]"""
    flow: float
    offsets: Floats
    """What turns wealth after the flow into the amount at which the next value is read."""
    ruin: float
    """The value of being ruined by the flow, if it is just paid."""
    unpaid_penalty: float
    layers: Integers
    shares: Floats
    """The next layer, and the share of the one after it."""

    def of(self, part: slice) -> "Ahead":
        """From arrays that have a row for each portfolio, or one for all."""
        rows = np.arange(part.start, part.stop)
        fields: Fields = self
        return Ahead(*(x.take(rows, axis=0, mode="clip") if np.ndim(x) == 2 else x for x in fields))


class Expectation:
    def __init__(self, mandate: Mandate, view: MarketView) -> None:
        self._mandate = mandate
        following, self._projection = view.next_terms
        terms, powers = len(self._projection), view.factors.terms.powers
        self.width = LANES if terms > 1 or mandate.payoff.is_utility else 1
        """The length of the last axis of values, which pads the terms to a vector."""
        self._following = np.ascontiguousarray(following.transpose(0, 2, 1))
        # A term of zeta + noise is a sum of the terms of zeta that divide it, which are few.
        carried = self._following @ self._projection.T / len(following)
        divides = np.asarray((powers[:, None] >= powers).all(axis=2))
        term, divisor = divides.nonzero()
        rank = divides.cumsum(axis=1)[term, divisor] - 1
        self._carried = aligned((len(following), max(rank.max() + 1, 4), LANES), np.float32)
        self._carried[:, rank, term] = carried[:, term, divisor]
        self._collected = np.zeros((_MOST_DIVISORS * LANES, terms), np.float32)
        self._collected[rank * LANES + term, divisor] = 1

    def of_payoff(self, nodes: Floats, growth: Floats, benchmark_end: Floats) -> Floats:
        """[node] at the last step, from the payoff itself rather than from an interpolation."""
        payoff = self._mandate.payoff
        if payoff.is_utility:
            return np.asarray(nodes * np.exp(payoff.log_certainty_equivalent(np.log(growth))))
        wealth = np.maximum(nodes.clip(min=0)[:, None] * growth, 0.0)
        scores = payoff.score(wealth - benchmark_end, np.array(False), wealth <= 0)
        return np.asarray(scores.mean(axis=1))

    def of_value(self, value: Singles, grid: Grid, nodes: Floats, ahead: Ahead) -> Numbers:
        """[portfolio, node, term] for these wealths, from `value` [held, layer, next node, width].

        One held serves every portfolio.
        """
        arguments, (portfolios, scenarios) = (tuple(grid), value, tuple(ahead)), ahead.growth.shape
        if self._mandate.payoff.is_utility:
            starts = np.ones(1) if self._mandate.is_scale_free else nodes
            reached = np.empty((portfolios, scenarios, len(starts), LANES), np.float32)
            _interpolate(*arguments, starts, reached)
            return (
                np.array([self._power_mean(each) for each in reached]) * (nodes / starts)[:, None]
            )
        if self.width == 1:
            means = np.zeros((portfolios, len(nodes)))
            _add_up(*arguments, nodes, means)
            return means[:, :, None]
        sums = np.empty((portfolios, len(nodes), _MOST_DIVISORS * LANES), np.float32)
        _carry(*arguments, nodes, self._carried, sums)
        return sums @ self._collected

    def _power_mean(self, reached: Singles) -> Floats:
        terms = len(self._projection)
        certain = reached[:, :, :terms].astype(np.float64) @ self._following
        # Far out, a polynomial may dip toward zero, which a power mean would take as certain ruin.
        floor = np.abs(certain.mean(axis=0)) / 20 + 1e-300
        logs = self._mandate.payoff.log_certainty_equivalent(np.log(np.maximum(certain, floor)))
        return np.exp(logs) @ self._projection.T


@inlined
def _ruined(ahead: Ahead, wealth: float) -> Lanes:
    return ahead.ruin + ahead.unpaid_penalty * minimum(maximum(wealth, ahead.flow), 0.0)


@kernel
def _add_up(
    grid_fields: Fields, values: Singles, ahead_fields: Fields, nodes: Floats, sums: Floats
) -> None:
    grid, ahead = Grid(*grid_fields), Ahead(*ahead_fields)
    for at in np.ndindex(ahead.growth.shape):
        value, total = values[min(at[0], len(values) - 1)], sums[at[0]]
        share, chance = ahead.shares[at], ahead.chances[at[1]]
        growth, offset = ahead.growth[at], ahead.offsets[at]
        layer = int(ahead.layers[at[0], at[1]])
        low, high = value[layer, :, 0], value[min(layer + 1, len(value) - 1), :, 0]
        for node in range(len(nodes)):
            wealth = nodes[node] * growth + ahead.flow
            if wealth <= 0 or nodes[node] <= 0 or growth <= 0:
                total[node] += chance * _ruined(ahead, wealth)
                continue
            cell, fraction = locate(grid, wealth + offset)
            here, after = np.uint64(cell), np.uint64(cell + 1)
            left = low[here] + share * (high[here] - low[here])
            right = low[after] + share * (high[after] - low[after])
            total[node] += chance * (left + fraction * (right - left))


@kernel
def _carry(
    grid_fields: Fields,
    values: Singles,
    ahead_fields: Fields,
    nodes: Floats,
    carried: Singles,
    sums: Singles,
) -> None:
    """Vector k of a node's sums: what each next term adds to the k-th term that divides it."""
    grid, ahead = Grid(*grid_fields), Ahead(*ahead_fields)
    for portfolio in range(len(sums)):
        value = values[min(portfolio, len(values) - 1)]
        for node in range(len(nodes)):
            first = second = third = fourth = fifth = sixth = 0.0 * load(_CONSTANT, 0)
            for scenario in range(len(carried)):
                terms = _reached(grid, value, ahead, nodes[node], (portfolio, scenario))
                first += terms * load(carried, (scenario, 0, 0))
                second += terms * load(carried, (scenario, 1, 0))
                third += terms * load(carried, (scenario, 2, 0))
                fourth += terms * load(carried, (scenario, 3, 0))
                if carried.shape[1] > 4:
                    fifth += terms * load(carried, (scenario, 4, 0))
                if carried.shape[1] > 5:
                    sixth += terms * load(carried, (scenario, 5, 0))
            for rank, added in enumerate((first, second, third, fourth, fifth, sixth)):
                store(sums, (portfolio, node, rank * LANES), added)


@kernel
def _interpolate(
    grid_fields: Fields, values: Singles, ahead_fields: Fields, nodes: Floats, reached: Singles
) -> None:
    grid, ahead = Grid(*grid_fields), Ahead(*ahead_fields)
    for at in np.ndindex(ahead.growth.shape):
        value = values[min(at[0], len(values) - 1)]
        for node in range(len(nodes)):
            store(reached, (at[0], at[1], node, 0), _reached(grid, value, ahead, nodes[node], at))


@inlined
def _reached(grid: Grid, value: Singles, ahead: Ahead, start: float, at: tuple[int, ...]) -> Lanes:
    """The next value's coefficients, at the wealth that follows."""
    wealth = start * ahead.growth[at] + ahead.flow
    if wealth <= 0 or start <= 0 or ahead.growth[at] <= 0:
        return _ruined(ahead, wealth) * load(_CONSTANT, 0)
    cell, fraction = locate(grid, wealth + ahead.offsets[at])
    if len(value) == 1:
        return _across(value, 0, cell, fraction)
    layer, share = ahead.layers[at], ahead.shares[at]
    terms = _across(value, layer, cell, fraction)
    if share > 0:
        terms += share * (_across(value, layer + 1, cell, fraction) - terms)
    return terms


@inlined
def _across(value: Singles, layer: int, cell: int, fraction: float) -> Lanes:
    left = load(value, (layer, cell, 0))
    return left + fraction * (load(value, (layer, cell + 1, 0)) - left)
