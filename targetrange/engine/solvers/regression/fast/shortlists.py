"""Shortlists of the portfolios that can win, from some holdings, at a path, step and wealth node.

A list is drawn up when a re-simulation first comes near its node, and most never are. A set of
nodes or of portfolios is held in the bits of integers.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Integers, Singles
from targetrange.engine.compiled.jit import inlined
from targetrange.engine.compiled.lanes import (
    LANES,
    aligned,
    bit_count,
    bits,
    fetch,
    largest,
    load,
    lowest_bit,
    maximum,
    repeat,
    store,
)
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.period import asset_cost, trade
from targetrange.engine.solvers.regression.method import continuation_values
from targetrange.engine.solvers.regression.regressions import Basis
from targetrange.engine.solvers.regression.tables import EACH, Place, Scratch, Tables

WORD_BITS = 64


def node_count(basis: Basis) -> int:
    """Return how many nodes a step has. Lists that many paths share can afford to be finer."""
    return 1 if basis.additive else 16 if basis.exogenous_count else WORD_BITS


class Shortlists(NamedTuple):
    """The lists of the steps in reach. Slots and rows are those of the `Tables`."""

    portfolios: Singles
    """[asset, portfolio]"""
    cost_rates: Singles
    dearest: float
    """The cost of selling everything and buying again, at the highest rate."""
    nodes: Singles
    """[slot, node]: rising amounts, padded with infinity."""
    listed: Integers
    """[slot, row, node, word]: the set of portfolios that can win."""
    drawn: Integers
    """[slot, row]: the set of nodes whose lists have been drawn up."""

    @classmethod
    def allocate(
        cls, mandate: Mandate, basis: Basis, slots: int, rows: int, blank: bool
    ) -> "Shortlists":
        """Return lists that are `blank`, or else hold every portfolio."""
        portfolios = aligned(mandate.portfolios.columns.shape, np.float32)
        portfolios[:], rates = mandate.portfolios.columns, mandate.stages.cost_rates
        count, words = node_count(basis), -(-portfolios.shape[1] // WORD_BITS)
        listed = np.zeros((slots, rows, count, words), np.int64)
        if not blank:
            exists = np.arange(words * WORD_BITS) < portfolios.shape[1]
            listed[:] = np.packbits(exists, bitorder="little").view("<i8")
        nodes = np.full((slots, max(count, LANES)), np.inf, np.float32)
        dearest, drawn = float(asset_cost(rates.max(), 2.0)), np.zeros((slots, rows), np.int64)
        return cls(portfolios, rates.astype(np.float32), dearest, nodes, listed, drawn)


@inlined
def nodes_around(lists: Shortlists, place: Place, benchmark: float, low: float, high: float) -> int:
    """Return the nodes from the last at or below wealth `low` to the first at or above `high`."""
    first, last = -1, 0
    for at in range(0, lists.nodes.shape[1], LANES):
        nodes = load(lists.nodes, (place.slot, at)) + benchmark
        first += bit_count(bits(nodes <= low))
        last += bit_count(bits(nodes < high))
    last = min(last, lists.listed.shape[2] - 1)
    return -1 << min(max(first, 0), last) & ~(-2 << last) if low <= high else 0


@inlined
def listed_at(lists: Shortlists, place: Place, nodes: int, word: int) -> int:
    """Return one word of the set of portfolios that any of these nodes lists."""
    listed = 0
    while nodes:
        listed |= fetch(lists.listed, (place.slot, place.row, lowest_bit(nodes), word), 0.0)
        nodes &= nodes - 1
    return listed


@inlined
def nodes_listing(lists: Shortlists, place: Place, nodes: int, word: int, bit: int) -> int:
    """Return those of the nodes that list the portfolio at this word and bit."""
    found = 0
    while nodes:
        node = lowest_bit(nodes)
        found |= (fetch(lists.listed, (place.slot, place.row, node, word), 0.0) >> bit & 1) << node
        nodes &= nodes - 1
    return found


@inlined
def draw_up(
    tables: Tables,
    payoff: Payoff,
    lists: Shortlists,
    place: Place,
    benchmark: float,
    nodes: int,
    scratch: Scratch,
) -> None:
    """Draw up the lists of these nodes that are still blank.

    A portfolio can win only if, already held, it beats paying to move to the best one.
    """
    portfolios, scores, width = lists.portfolios, scratch.values, lists.portfolios.shape[1]
    drawn = fetch(lists.drawn, (place.slot, place.row), 0.0)
    store(lists.drawn, (place.slot, place.row), drawn | nodes)
    blank = nodes & ~drawn
    while blank:
        node = lowest_bit(blank)
        blank &= blank - 1
        amount = repeat(lists.nodes[place.slot, node], load(scores, 0))
        for at in range(0, width, LANES):
            store(scratch.amounts, at, amount)
        continuation_values(tables, payoff, place, EACH, amount, scratch, width)
        top = first = load(scores, 0)
        for at in range(0, width, LANES):
            top = maximum(load(scores, at), top)
        peak, best = largest(top), 0
        for at in range(width - LANES, -1, -LANES):
            found = bits(load(scores, at) >= peak)
            if found:
                best = at + lowest_bit(found)
        loss_per_cost = repeat(0.0, amount)
        if lists.dearest > 0:
            store(scratch.amounts, 0, amount - (amount + benchmark) * lists.dearest)
            continuation_values(tables, payoff, place, best, 0.0, scratch, LANES)
            loss_per_cost = abs(peak - load(scores, 0)) * (1 / lists.dearest)
            store(scores, 0, first)
        listed = 0
        for at in range(0, width, LANES):
            cost, _ = trade(lists.cost_rates, portfolios, at, portfolios, best, amount)
            winners = bits(load(scores, at) >= peak - loss_per_cost * cost)
            listed = (listed if at % WORD_BITS else 0) | winners << at % WORD_BITS
            store(lists.listed, (place.slot, place.row, node, at // WORD_BITS), listed)
