"""One path under many starts, each in a lane, and the decision that they all take at a step."""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Integers, Singles
from targetrange.engine.compiled.jit import inlined
from targetrange.engine.compiled.lanes import (
    LANES,
    aligned,
    fetch,
    largest,
    load,
    lowest_bit,
    maximum,
    repeat,
    smallest,
    store,
    where,
)
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.period import trade
from targetrange.engine.solvers.regression.shortlists import (
    WORD_BITS,
    Choices,
    Place,
    draw_up,
    listed_at,
    listing,
    nodes_around,
)
from targetrange.engine.solvers.regression.surface import Batch, Surface, continuations


class Fan(NamedTuple):
    """Lanes run along the last axis, and weights are [asset, lane]."""

    wealth: Singles
    held: Singles
    top_weights: Singles
    """The best portfolio so far in a decision, with its score and the trade to it."""
    top_score: Singles
    top_turnover: Singles
    top_wealth: Singles
    nodes: Integers
    """[vector]: those around its lanes."""
    batched: Integers
    """The first lane of each vector in the batch."""
    turnovers: Singles
    batch: Batch

    @classmethod
    def of(cls, choices: Choices, lanes: int) -> "Fan":
        assets, width = choices.columns.shape
        wealth, score, turnover, traded = aligned((4, lanes), np.float32)
        held, weights = aligned((2, assets, lanes), np.float32)
        nodes, batched = np.zeros((2, lanes // LANES), np.int64)
        turnovers, *batch = aligned((4, max(width, lanes)), np.float32)
        top = (weights, score, turnover, traded)
        return cls(wealth, held, *top, nodes, batched, turnovers, Batch(*batch))


@inlined
def decide(
    surface: Surface,
    payoff: Payoff,
    choices: Choices,
    place: Place,
    fan: Fan,
    outcome: Singles,
    paying: bool,
) -> bool:
    """Find the top portfolio of each lane whose outcome is negative, if there is any such lane."""
    nodes = 0
    for vector in range(len(fan.nodes)):
        wealth, is_open = load(fan.wealth, vector * LANES), load(outcome, vector * LANES) < 0.0
        low = smallest(where(is_open, wealth, np.inf))
        around = nodes_around(choices, place, low, largest(where(is_open, wealth, -np.inf)))
        store(fan.nodes, vector, around)
        store(fan.top_score, vector * LANES, repeat(-np.inf, wealth))
        nodes |= around
    draw_up(surface, payoff, choices, place, nodes, fan.batch)
    for word in range(choices.shortlists.shape[3]):
        listed = listed_at(choices, place, nodes, word)
        while listed:
            bit, count = lowest_bit(listed), 0
            listed &= listed - 1
            near = listing(choices, place, nodes, word, bit)
            for vector in range(len(fan.nodes)):
                store(fan.batched, count, vector * LANES)
                count += fetch(fan.nodes, vector, 0.0) & near != 0
            _consider(surface, payoff, choices, place, fan, word * WORD_BITS + bit, count, paying)
    return nodes != 0


@inlined
def _consider(
    surface: Surface,
    payoff: Payoff,
    choices: Choices,
    place: Place,
    fan: Fan,
    portfolio: int,
    count: int,
    paying: bool,
) -> None:
    """Make `portfolio` the top one of batched lanes where it is better, or as good and nearer."""
    batch = fan.batch
    for index in range(count):
        at = fetch(fan.batched, index, 0.0)
        wealth = load(fan.wealth, at)
        cost, turnover = trade(choices.cost_rates, fan.held, at, choices.columns, portfolio, wealth)
        traded = wealth - wealth * cost if paying else wealth
        store(batch.amounts, index * LANES, traded - place.benchmark)
        store(fan.turnovers, index * LANES, turnover)
    continuations(surface, payoff, place.slot, place.path, portfolio, 0.0, batch, count * LANES)
    for index in range(count):
        at = fetch(fan.batched, index, 0.0)
        score, turnover = load(batch.values, index * LANES), load(fan.turnovers, index * LANES)
        traded = load(batch.amounts, index * LANES) + place.benchmark
        top, least = load(fan.top_score, at), load(fan.top_turnover, at)
        better = (score > top) | ((score >= top) & (turnover < least))
        store(fan.top_score, at, maximum(score, top))
        store(fan.top_turnover, at, where(better, turnover, least))
        store(fan.top_wealth, at, where(better, traded, load(fan.top_wealth, at)))
        for asset in range(len(fan.held)):
            weight = fetch(choices.columns, (asset, portfolio), 0.0)
            kept = load(fan.top_weights, (asset, at))
            store(fan.top_weights, (asset, at), where(better, weight, kept))
