"""From a step's table to its value: the best portfolio, at every node and for every one held.

    V(w, z, holding i) = max over j of Q_j(w (1 - cost from i to j) shift_j(z), zeta(z))

This is found at sample states z and regressed on their factors. Holdings are taken to be the
portfolio last chosen: drift costs nothing to a path that does not trade, and averages out for
one that does.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.jit import Fields, kernel
from targetrange.engine.compiled.lanes import LANES, bits, load, maximum, minimum, repeat, store
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import Rules, is_safe, locks
from targetrange.engine.solvers.grid.lookup import Grid, locate
from targetrange.engine.solvers.grid.scenarios import States
from targetrange.engine.threads import Crew, chunks

_COST_BETWEEN_LEVELS = 0.0025
_MOST_LEVELS = 17
_STATES_AT_ONCE = 16


class Switching(NamedTuple):
    """Tables are read at a few evenly spaced costs, and interpolated between them."""

    levels: Floats
    positions: Singles
    """[held, chosen]: the cost of that trade, counted in levels. One row if trading is free."""
    sale_costs: Floats
    """[held]"""


def level_count(dearest: float) -> int:
    return min(1 + math.ceil(dearest / _COST_BETWEEN_LEVELS), _MOST_LEVELS)


def switching_costs(mandate: Mandate) -> Switching:
    menu, rates = mandate.portfolios.weights, mandate.rules.cost_rates
    held = menu if mandate.has_costs else menu[:1]
    costs = np.array([np.abs(menu - row) @ rates for row in held], np.float32)
    dearest = float(costs.max())
    levels = np.linspace(0, dearest, level_count(dearest))
    if dearest:
        costs *= np.float32((len(levels) - 1) / dearest)
    return Switching(levels, costs, np.abs(held) @ rates)


def fit_value(
    mandate: Mandate,
    switching: Switching,
    step: int,
    table: Singles,
    grid: Grid,
    states: States,
    crew: Crew,
) -> Singles:
    """[held, node, term] from `table` [portfolio, node, term]."""
    portfolios, nodes, terms = table.shape
    held = len(switching.positions)
    flat = table.reshape(-1, terms)

    def fitted(part: slice) -> Singles:
        worth = (states.terms[part].astype(np.float32) @ flat.T).reshape(-1, portfolios, nodes)
        best = np.empty((len(worth), held, nodes), np.float32)
        levels = np.zeros((portfolios, len(switching.levels) + 1, LANES), np.float32)
        contenders = np.empty(portfolios, np.int64)
        shifts, offsets = states.shifts[part], states.offsets[part]
        _best(tuple(grid), switching, worth, shifts, offsets, levels, contenders, best)
        return best.reshape(len(best), -1).T @ states.projection[:, part].T.astype(np.float32)

    pieces = crew.each(fitted, chunks(len(states.terms), _STATES_AT_ONCE))
    value = next(pieces)
    for piece in pieces:
        value += piece
    value = value.reshape(held, nodes, terms)
    _settle(mandate.rules, step, grid.nodes, switching.sale_costs, mandate.payoff.at_upper, value)
    return value


@kernel
def _best(
    grid_fields: Fields,
    switching: Switching,
    worth: Singles,
    shifts: Floats,
    offsets: Floats,
    levels: Singles,
    contenders: NDArray[np.int64],
    best: Singles,
) -> None:
    """best[state, held, node] from worth[state, portfolio, node], a vector of nodes at a time."""
    grid, count_of_levels = Grid(*grid_fields), len(switching.levels)
    for state in range(len(worth)):
        for first in range(0, len(grid.nodes), LANES):
            assured = repeat(-np.inf, load(levels, (0, 0, 0)))
            for portfolio in range(len(levels)):
                row = worth[state, portfolio]
                worst = repeat(np.inf, assured)
                for level in range(count_of_levels):
                    factor = (1 - switching.levels[level]) * shifts[state, portfolio]
                    for lane in range(LANES):
                        wealth = grid.nodes[np.uint64(first + lane)] * factor + offsets[state]
                        cell, fraction = locate(grid, wealth)
                        left, right = row[np.uint64(cell)], row[np.uint64(cell + 1)]
                        levels[portfolio, level, lane] = left + fraction * (right - left)
                for level in range(count_of_levels):
                    worst = minimum(worst, load(levels, (portfolio, level, 0)))
                assured = maximum(assured, worst)
            # A portfolio that loses to another even at their most unequal costs is never chosen.
            count = 0
            for portfolio in range(len(levels)):
                hope = assured
                for level in range(count_of_levels):
                    hope = maximum(hope, load(levels, (portfolio, level, 0)))
                if bits(hope > assured):
                    contenders[count] = portfolio
                    count += 1
            for held in range(best.shape[1]):
                top = assured
                for portfolio in contenders[:count]:
                    position = switching.positions[held, portfolio]
                    level = int(position)
                    cheaper = load(levels, (portfolio, level, 0))
                    dearer = load(levels, (portfolio, level + 1, 0))
                    top = maximum(top, cheaper + (dearer - cheaper) * (position - level))
                store(best, (state, held, first), top)


@kernel
def _settle(
    rules: Rules, step: int, nodes: Floats, sale_costs: Floats, payoff: float, value: Singles
) -> None:
    """Where a path locks or is safe in cash, its value is that payoff in every state."""
    for held in range(len(value)):
        for node in range(len(nodes)):
            proceeds = nodes[node] * (1 - sale_costs[held])
            if locks(rules, step, proceeds) or is_safe(rules, step, proceeds):
                for term in range(value.shape[2]):
                    value[held, node, term] = payoff if term == 0 else 0.0
