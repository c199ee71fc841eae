"""Which portfolios can win at a path, date and wealth node, from some holdings.

A list is drawn up when a re-simulation first comes near its node; most never are.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Integers, Singles
from targetrange.engine.compiled.jit import inlined
from targetrange.engine.compiled.lanes import (
    LANES,
    bit_count,
    bits,
    largest,
    load,
    lowest_bit,
    maximum,
    repeat,
    store,
)
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.period import trade
from targetrange.engine.solvers.regression.surface import Surface, continuation

WORD_BITS = 64


class Choices(NamedTuple):
    cost_rates: Singles
    columns: Singles
    """[asset, portfolio]"""
    nodes: Singles
    """[step, node]: rising amounts, padded with infinity."""
    shortlists: Integers
    """[step, row, node, word]: bit j says that portfolio j can win. Blank until drawn up."""
    paths_per_list: int
    """How many paths share a row: more than one where wealth is the whole state."""


@inlined
def nodes_around(choices: Choices, step: int, low: float, high: float) -> tuple[int, int]:
    """The last node at or below `low`, and the first at or above `high`."""
    first, last = -1, 0
    for at in range(0, choices.nodes.shape[1], LANES):
        nodes = load(choices.nodes, (step, at))
        first += bit_count(bits(nodes <= low))
        last += bit_count(bits(nodes < high))
    last = min(last, choices.shortlists.shape[2] - 1)
    return min(max(first, 0), last), last


@inlined
def is_blank(words: Integers) -> bool:
    listed = 0
    for word in words:
        listed |= word
    return listed == 0


@inlined
def draw_up(
    surface: Surface,
    payoff: Payoff,
    choices: Choices,
    step: int,
    path: int,
    node_amount: float,
    benchmark: float,
    scores: Singles,
    words: Integers,
) -> None:
    """A portfolio can win only if, already held, it beats paying to move to the best one."""
    amount = repeat(node_amount, load(scores, 0))
    top = repeat(-np.inf, amount)
    for at in range(0, len(scores), LANES):
        score = continuation(surface, payoff, step, path, at, amount, amount)
        store(scores, at, score)
        top = maximum(score, top)
    peak, best = largest(top), 0
    for at in range(len(scores) - LANES, -1, -LANES):
        found = bits(load(scores, at) >= peak)
        if found:
            best = at + lowest_bit(found)
    dearest = 0.0
    for rate in choices.cost_rates:
        dearest = max(dearest, 2.0 * rate)
    loss_per_cost = repeat(0.0, amount)
    if dearest > 0:
        poorer = amount - (amount + benchmark) * dearest
        after = continuation(surface, payoff, step, path, best, poorer, 0.0)
        loss_per_cost = abs(peak - after) * (1 / dearest)
    for at in range(0, len(scores), LANES):
        cost, _ = trade(choices.cost_rates, choices.columns, at, choices.columns, best, amount)
        listed = bits(load(scores, at) >= peak - loss_per_cost * cost)
        words[at // WORD_BITS] |= listed << (at % WORD_BITS)
