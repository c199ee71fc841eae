"""The kernels behind `bellman.maximise`: the best portfolio at every node, from every one held.

Holdings are taken to be the portfolio last chosen, without its drift. Drift costs nothing to a path
that does not trade, and averages out for one that does, unless trading is very dear.

Under a limit on turnover, the choice j must be within reach of the holdings i. Where portfolios lie
further apart than the limit, a share t of the way to a neighbour is worth (1 - t) Q_i + t Q_j.
"""

import math
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers, Singles
from targetrange.engine.compiled.jit import inlined, kernel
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
from targetrange.engine.rules.period import is_safe, locks, trading_cost
from targetrange.engine.rules.portfolios import Portfolios, links
from targetrange.engine.rules.stages import Stages
from targetrange.engine.solvers.grid.interpolation import Grid
from targetrange.engine.solvers.grid.scenarios import SampleStates
from targetrange.engine.solvers.grid.warp import Warp, locate_warped
from targetrange.engine.threads import ThreadPool, chunks

_COST_SPACING = 0.0025
_MOST_COSTS = 17
_STATES_AT_ONCE = 16


class Switching(NamedTuple):
    """The trades between portfolios. There is one row of holdings if they do not matter."""

    costs: Floats
    """A few evenly spaced costs, as shares of wealth. Q is interpolated between them."""
    positions: Singles
    """[held, chosen]: where the cost of that trade lies among `costs`, as a fractional index."""
    sale_costs: Floats
    """[held]: the cost of selling everything."""
    progress: Singles
    """[held, chosen]: the share of the trade that one step allows. No rows without a limit."""

    @classmethod
    def of(cls, mandate: Mandate) -> "Switching":
        menu, rates = mandate.portfolios.weights, mandate.stages.cost_rates
        limit, reach = mandate.portfolios.max_turnover, reach_of(mandate.portfolios)
        held = menu if mandate.holdings_matter else menu[:1]
        costs = np.array([trading_cost(rates, menu - row) for row in held], np.float32)
        progress = np.zeros((len(menu) * (limit < math.inf), len(menu)), np.float32)
        for index, shares in enumerate(progress):
            turnover = np.abs(menu - menu[index]).sum(axis=1)
            shares[:] = (turnover <= reach) * limit / np.maximum(turnover, limit)
            costs[index] *= shares
        dearest = float(costs.max())
        nodes = np.linspace(0, dearest, cost_count(dearest))
        if dearest:
            costs *= np.float32((len(nodes) - 1) / dearest)
        return cls(nodes, costs, trading_cost(rates, held), progress)


def cost_count(dearest: float) -> int:
    """Return at how many costs Q is read, if no trade costs more than this share of wealth."""
    return min(1 + math.ceil(dearest / _COST_SPACING), _MOST_COSTS)


def reach_of(portfolios: Portfolios) -> float:
    """Return the turnover within which portfolios are neighbours, such that none is cut off."""
    if portfolios.max_turnover == math.inf:
        return math.inf
    longest = max((length for *_, length in links(portfolios.weights)), default=0.0)
    return portfolios.max_turnover + longest + 1e-9


def best_value(
    q: Singles,
    grid: Grid,
    warp: Warp,
    wealth: Floats,
    offsets: Floats,
    switching: Switching,
    states: SampleStates,
    pool: ThreadPool,
) -> Singles:
    """Return V [held, node, term] from one layer's Q [portfolio, node, term].

    The maximum is taken in each sample state, and then fitted by a polynomial in the factors.
    `wealth` is that of each node, and `offsets` [state] turn wealth into amounts on the grid.
    """
    (portfolios, nodes, terms), held = q.shape, len(switching.positions)

    def fitted(part: slice) -> Singles:
        values = states.terms[part].astype(np.float32) @ q.reshape(-1, terms).T
        best = np.empty((len(values), held, nodes), np.float32)
        _maximise(
            values.reshape(-1, portfolios, nodes),
            grid,
            warp,
            wealth,
            states.shifts[part],
            offsets[part],
            switching,
            at_costs=aligned((portfolios, len(switching.costs) + 1, LANES), np.float32),
            contenders=np.empty(portfolios, np.int64),
            best=best,
        )
        return best.reshape(len(best), -1).T @ states.projection[:, part].T.astype(np.float32)

    parts = chunks(len(states.terms), _STATES_AT_ONCE)
    pieces = pool.each(fitted, parts) if len(parts) > 1 else map(fitted, parts)
    value = next(pieces)
    for piece in pieces:
        value += piece
    return value.reshape(held, nodes, terms)


@kernel
def _maximise(
    q: Singles,
    grid: Grid,
    warp: Warp,
    wealth: Floats,
    shifts: Floats,
    offsets: Floats,
    switching: Switching,
    at_costs: Singles,
    contenders: Integers,
    best: Singles,
) -> None:
    """Fill best [state, held, node] from q [state, portfolio, node], a vector of nodes at a time.

    `at_costs` [portfolio, cost, lane] and `contenders` are scratch space.
    """
    portfolios, costs = len(at_costs), len(switching.costs)
    for state in range(len(q)):
        for first in range(0, len(wealth), LANES):
            for portfolio in range(portfolios):
                row = q[state, portfolio]
                for cost in range(costs):
                    factor = (1 - switching.costs[cost]) * shifts[state, portfolio]
                    read, offset = at_costs[portfolio, cost], offsets[state]
                    for lane in range(LANES):
                        amount = wealth[np.uint64(first + lane)] * factor + offset
                        cell, fraction = locate_warped(grid, warp, amount, offset)
                        left, right = row[np.uint64(cell)], row[np.uint64(cell + 1)]
                        read[lane] = left + np.float32(fraction) * (right - left)
            if len(switching.progress):
                for held in range(best.shape[1]):
                    store(best, (state, held, first), _best_in_reach(switching, at_costs, held))
                continue
            # A portfolio that loses to another even at their most unequal costs is never chosen.
            assured, count = repeat(-np.inf, load(at_costs, (0, 0, 0))), 0
            for portfolio in range(portfolios):
                worst = load(at_costs, (portfolio, 0, 0))
                for cost in range(1, costs):
                    worst = minimum(worst, load(at_costs, (portfolio, cost, 0)))
                assured = maximum(assured, worst)
            for portfolio in range(portfolios):
                at_best = assured
                for cost in range(costs):
                    at_best = maximum(at_best, load(at_costs, (portfolio, cost, 0)))
                contenders[count] = portfolio
                count += bits(at_best > assured) != 0
            for held in range(best.shape[1]):
                top = assured
                for portfolio in contenders[:count]:
                    position = switching.positions[held, portfolio]
                    top = maximum(top, _after_cost(at_costs, portfolio, position))
                store(best, (state, held, first), top)


@inlined
def _best_in_reach(switching: Switching, at_costs: Singles, held: int) -> Lanes:
    top = load(at_costs, (held, 0, 0))
    for portfolio in range(len(at_costs)):
        share = switching.progress[held, portfolio]
        if share > 0:
            position = switching.positions[held, portfolio]
            staying = _after_cost(at_costs, held, position)
            arriving = _after_cost(at_costs, portfolio, position)
            top = maximum(top, staying + (arriving - staying) * share)
    return top


@inlined
def _after_cost(at_costs: Singles, portfolio: int, position: float) -> Lanes:
    cost = int(position)
    cheaper, dearer = load(at_costs, (portfolio, cost, 0)), load(at_costs, (portfolio, cost + 1, 0))
    return cheaper + (dearer - cheaper) * (position - np.float32(cost))


@kernel
def stop_at_profit(
    stages: Stages, step: int, wealth: Floats, sale_costs: Floats, payoff: float, value: Singles
) -> None:
    """Set V [held, node, term] to the best `payoff` wherever a path locks or is safe in cash."""
    for held in range(len(value)):
        for node in range(len(wealth)):
            proceeds = wealth[node] * (1 - sale_costs[held])
            if locks(stages, step, proceeds) or is_safe(stages, step, proceeds):
                for term in range(value.shape[2]):
                    value[held, node, term] = payoff if term == 0 else 0.0
