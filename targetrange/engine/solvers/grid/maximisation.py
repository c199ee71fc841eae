"""From a step's table to its value: the best portfolio, at every node and for every one held.

    V(w, z, holding i) = max over j of Q_j(w (1 - cost from i to j) shift_j(z), zeta(z))

This is found at sample states z and regressed on their factors. Holdings are taken to be the
portfolio last chosen: drift costs nothing to a path that does not trade, and averages out for
one that does.

Under a limit on turnover, j must be within reach of i. Where the portfolios lie further apart than
the limit, a share t of the way to a neighbour j is worth (1 - t) Q_i + t Q_j.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import (
    LANES,
    Lanes,
    aligned,
    bits,
    load,
    maximum,
    minimum,
    repeat,
    store,
)
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import is_safe, locks
from targetrange.engine.rules.portfolios import Portfolios, links
from targetrange.engine.rules.stages import Stages
from targetrange.engine.solvers.grid.interpolation import Grid, locate
from targetrange.engine.solvers.grid.scenarios import States
from targetrange.engine.threads import ThreadPool, chunks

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
    progress: Singles
    """[held, chosen]: the share of the trade that one step allows. No rows without a limit."""


def level_count(dearest: float) -> int:
    return min(1 + math.ceil(dearest / _COST_BETWEEN_LEVELS), _MOST_LEVELS)


def reach_of(portfolios: Portfolios) -> float:
    """The turnover within which portfolios are neighbours. None is cut off from the others."""
    if portfolios.max_turnover == math.inf:
        return math.inf
    longest = max((length for *_, length in links(portfolios.weights)), default=0.0)
    return portfolios.max_turnover + longest + 1e-9


def switching_costs(mandate: Mandate) -> Switching:
    menu, rates = mandate.portfolios.weights, mandate.stages.cost_rates
    limit, reach = mandate.portfolios.max_turnover, reach_of(mandate.portfolios)
    held = menu if mandate.holdings_matter else menu[:1]
    costs = np.array([np.abs(menu - row) @ rates for row in held], np.float32)
    progress = np.zeros((len(menu) * (limit < math.inf), len(menu)), np.float32)
    for index, shares in enumerate(progress):
        turnover = np.abs(menu - menu[index]).sum(axis=1)
        shares[:] = (turnover <= reach) * limit / np.maximum(turnover, limit)
        costs[index] *= shares
    dearest = float(costs.max())
    levels = np.linspace(0, dearest, level_count(dearest))
    if dearest:
        costs *= np.float32((len(levels) - 1) / dearest)
    return Switching(levels, costs, np.abs(held) @ rates, progress)


def fit_value(
    mandate: Mandate,
    switching: Switching,
    step: int,
    table: Singles,
    grid: Grid,
    states: States,
    benchmark: tuple[float, float],
    pool: ThreadPool,
) -> Singles:
    """[held, node, term] from one layer's `table` [portfolio, node, term].

    `benchmark` is the layer's and the typical one, whose difference turns a node into wealth.
    """
    portfolios, nodes, terms = table.shape
    held = len(switching.positions)
    wealth = grid.nodes + (benchmark[0] - benchmark[1])
    flat = table.reshape(-1, terms)

    def fitted(part: slice) -> Singles:
        worth = (states.terms[part].astype(np.float32) @ flat.T).reshape(-1, portfolios, nodes)
        best = np.empty((len(worth), held, nodes), np.float32)
        levels = aligned((portfolios, len(switching.levels) + 1, LANES), np.float32)
        contenders = np.empty(portfolios, np.int64)
        shifts, offsets = (
            states.shifts[part],
            benchmark[1] - benchmark[0] * states.benchmark_shifts[part],
        )
        _best(tuple(grid), switching, worth, wealth, shifts, offsets, levels, contenders, best)
        return best.reshape(len(best), -1).T @ states.projection[:, part].T.astype(np.float32)

    pieces = pool.each(fitted, chunks(len(states.terms), _STATES_AT_ONCE))
    value = next(pieces)
    for piece in pieces:
        value += piece
    value = value.reshape(held, nodes, terms)
    _settle(mandate.stages, step, grid.nodes, switching.sale_costs, mandate.payoff.at_upper, value)
    return value


@kernel
def _best(
    grid_fields: Fields,
    switching: Switching,
    worth: Singles,
    wealth: Floats,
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
            for portfolio in range(len(levels)):
                row = worth[state, portfolio]
                for level in range(count_of_levels):
                    factor = (1 - switching.levels[level]) * shifts[state, portfolio]
                    read, offset = levels[portfolio, level], offsets[state]
                    for lane in range(LANES):
                        amount = wealth[np.uint64(first + lane)] * factor + offset
                        cell, fraction = locate(grid, amount)
                        left, right = row[np.uint64(cell)], row[np.uint64(cell + 1)]
                        read[lane] = left + np.float32(fraction) * (right - left)
            if len(switching.progress):
                for held in range(best.shape[1]):
                    store(best, (state, held, first), _best_in_reach(switching, levels, held))
                continue
            # A portfolio that loses to another even at their most unequal costs is never chosen.
            assured, count = repeat(-np.inf, load(levels, (0, 0, 0))), 0
            for portfolio in range(len(levels)):
                worst = load(levels, (portfolio, 0, 0))
                for level in range(1, count_of_levels):
                    worst = minimum(worst, load(levels, (portfolio, level, 0)))
                assured = maximum(assured, worst)
            for portfolio in range(len(levels)):
                hope = assured
                for level in range(count_of_levels):
                    hope = maximum(hope, load(levels, (portfolio, level, 0)))
                contenders[count] = portfolio
                count += bits(hope > assured) != 0
            for held in range(best.shape[1]):
                top = assured
                for portfolio in contenders[:count]:
                    position = switching.positions[held, portfolio]
                    top = maximum(top, _at_cost(levels, portfolio, position))
                store(best, (state, held, first), top)


@inlined
def _best_in_reach(switching: Switching, levels: Singles, held: int) -> Lanes:
    top = load(levels, (held, 0, 0))
    for portfolio in range(len(levels)):
        share = switching.progress[held, portfolio]
        if share > 0:
            position = switching.positions[held, portfolio]
            staying = _at_cost(levels, held, position)
            top = maximum(top, staying + (_at_cost(levels, portfolio, position) - staying) * share)
    return top


@inlined
def _at_cost(levels: Singles, portfolio: int, position: float) -> Lanes:
    level = int(position)
    cheaper, dearer = load(levels, (portfolio, level, 0)), load(levels, (portfolio, level + 1, 0))
    return cheaper + (dearer - cheaper) * (position - np.float32(level))


@kernel
def _settle(
    stages: Stages, step: int, nodes: Floats, sale_costs: Floats, payoff: float, value: Singles
) -> None:
    """Where a path locks or is safe in cash, its value is that payoff in every state."""
    for held in range(len(value)):
        for node in range(len(nodes)):
            proceeds = nodes[node] * (1 - sale_costs[held])
            if locks(stages, step, proceeds) or is_safe(stages, step, proceeds):
                for term in range(value.shape[2]):
                    value[held, node, term] = payoff if term == 0 else 0.0
