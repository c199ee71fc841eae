"""Which portfolios can win at a path, date and wealth node, from some holdings.

A list is drawn up when a re-simulation first comes near its node; most never are. A set of nodes
is an integer, whose bit k stands for node k.
"""

from typing import NamedTuple

from targetrange.arrays import Integers, Singles
from targetrange.engine.compiled.jit import inlined
from targetrange.engine.compiled.lanes import (
    LANES,
    bit_count,
    bits,
    fetch,
    lane_count,
    largest,
    load,
    lowest_bit,
    maximum,
    prefetch,
    repeat,
    store,
)
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.period import trade
from targetrange.engine.solvers.regression.surface import EACH, Batch, Surface, continuations

WORD_BITS = 64


class Choices(NamedTuple):
    cost_rates: Singles
    dearest: float
    """The cost of selling everything and buying again, at the highest rate."""
    columns: Singles
    """[asset, portfolio]"""
    nodes: Singles
    """[slot, node]: rising amounts, padded with infinity."""
    shortlists: Integers
    """[slot, row, node, word]: bit j says that portfolio j can win."""
    drawn: Integers
    """[slot, row]: the nodes whose lists have been drawn up."""
    paths_per_list: int
    """How many paths share a row: more than one where wealth is the whole state."""


class Place(NamedTuple):
    """A path at one step."""

    slot: int
    path: int
    row: int
    benchmark: float


@inlined
def prefetch_next_path(surface: Surface, choices: Choices, place: Place) -> None:
    """The tables of all paths are far too large to have stayed in the cache."""
    if choices.paths_per_list == 1:
        powers, width = surface.polynomial.shape[2:]
        for at in range(0, powers * width, LANES):
            prefetch(surface.polynomial, (place.slot, place.path + 1, 0, at))
        nodes, words = choices.shortlists.shape[2:]
        for at in range(0, nodes * words, lane_count(choices.shortlists)):
            prefetch(choices.shortlists, (place.slot, place.path + 1, 0, at))


@inlined
def draw_up(
    surface: Surface, payoff: Payoff, choices: Choices, place: Place, nodes: int, batch: Batch
) -> None:
    """Those lists of `nodes` that are still blank."""
    drawn = fetch(choices.drawn, (place.slot, place.row), 0.0)
    store(choices.drawn, (place.slot, place.row), drawn | nodes)
    blank = nodes & ~drawn
    while blank:
        _draw_up_at(surface, payoff, choices, place, lowest_bit(blank), batch)
        blank &= blank - 1


@inlined
def listed_at(choices: Choices, place: Place, nodes: int, word: int) -> int:
    """One word of the lists of those nodes, joined."""
    listed = 0
    while nodes:
        listed |= fetch(choices.shortlists, (place.slot, place.row, lowest_bit(nodes), word), 0.0)
        nodes &= nodes - 1
    return listed


@inlined
def listing(choices: Choices, place: Place, nodes: int, word: int, bit: int) -> int:
    """Those of the nodes that list one portfolio."""
    found = 0
    while nodes:
        node = lowest_bit(nodes)
        listed = fetch(choices.shortlists, (place.slot, place.row, node, word), 0.0)
        found |= (listed >> bit & 1) << node
        nodes &= nodes - 1
    return found


@inlined
def nodes_around(choices: Choices, place: Place, low: float, high: float) -> int:
    """From the last at or below a wealth of `low` to the first at or above `high`."""
    first, last = -1, 0
    for at in range(0, choices.nodes.shape[1], LANES):
        nodes = load(choices.nodes, (place.slot, at)) + place.benchmark
        first += bit_count(bits(nodes <= low))
        last += bit_count(bits(nodes < high))
    last = min(last, choices.shortlists.shape[2] - 1)
    return -1 << min(max(first, 0), last) & ~(-2 << last) if low <= high else 0


@inlined
def _draw_up_at(
    surface: Surface, payoff: Payoff, choices: Choices, place: Place, node: int, batch: Batch
) -> None:
    """A portfolio can win only if, already held, it beats paying to move to the best one."""
    slot, path, scores, width = place.slot, place.path, batch.values, choices.columns.shape[1]
    amount = repeat(choices.nodes[slot, node], load(scores, 0))
    for at in range(0, width, LANES):
        store(batch.amounts, at, amount)
    continuations(surface, payoff, slot, path, EACH, amount, batch, width)
    top = first = load(scores, 0)
    for at in range(0, width, LANES):
        top = maximum(load(scores, at), top)
    peak, best = largest(top), 0
    for at in range(width - LANES, -1, -LANES):
        found = bits(load(scores, at) >= peak)
        if found:
            best = at + lowest_bit(found)
    loss_per_cost = repeat(0.0, amount)
    if choices.dearest > 0:
        store(batch.amounts, 0, amount - (amount + place.benchmark) * choices.dearest)
        continuations(surface, payoff, slot, path, best, 0.0, batch, LANES)
        loss_per_cost = abs(peak - load(scores, 0)) * (1 / choices.dearest)
        store(scores, 0, first)
    listed = 0
    for at in range(0, width, LANES):
        cost, _ = trade(choices.cost_rates, choices.columns, at, choices.columns, best, amount)
        winners = bits(load(scores, at) >= peak - loss_per_cost * cost)
        listed = (listed if at % WORD_BITS else 0) | winners << at % WORD_BITS
        store(choices.shortlists, (slot, place.row, node, at // WORD_BITS), listed)
