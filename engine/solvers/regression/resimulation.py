"""Terminal wealth when each portfolio is taken now and the fitted policy is followed after.

This is nearly all of the method's work: N^2/2 x paths x portfolios decisions, each among all
portfolios. Two things make it quick. Sixteen starting portfolios of one path move as one vector.
And each path and date has a shortlist, at each of a few wealth nodes, of the portfolios that can
win there from some holdings; only those near the lanes' wealth are valued, exactly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Singles
from engine.compiled.jit import inlined, kernel
from engine.compiled.lanes import (
    LANES,
    Lanes,
    bit_count,
    bits,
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
from engine.payoffs import Payoff
from engine.period import Rules, grow, is_safe, locks, pay_flow, sale_proceeds, trade
from engine.solvers.regression.surface import Surface, continuation

_OPEN = -1.0
WORD_BITS = 64


class Choices(NamedTuple):
    cost_rates: Singles
    columns: Singles
    """[asset, portfolio]"""
    nodes: Singles
    """[step, node]: rising amounts, padded with infinity."""
    shortlists: NDArray[np.int64]
    """[step, path, node, word]: bit j says that portfolio j can win. One path may stand for all."""


class Paths(NamedTuple):
    returns: Singles
    """[step, path, asset], gross."""
    benchmark: Singles
    """[step, path], after the flow."""
    cash_factor: Floats
    cash_offset: Floats
    """[step]: cash held from a step ends at factor x cash + offset."""


@kernel
def draw_up_shortlists(
    surface: Surface,
    payoff: Payoff,
    choices: Choices,
    benchmark: Singles,
    step: int,
    span: tuple[int, int],
    scores: Singles,
) -> None:
    """A portfolio can win only if, already held, it beats paying to move to the best one."""
    columns = choices.columns
    dearest = 0.0
    for rate in choices.cost_rates:
        dearest = max(dearest, 2.0 * rate)
    for path in range(span[0], span[1]):
        for node in range(choices.shortlists.shape[2]):
            amount = repeat(choices.nodes[step, node], load(scores, 0))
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
            loss_per_cost = repeat(0.0, amount)
            if dearest > 0:
                poorer = amount - (amount + benchmark[step, path]) * dearest
                after = continuation(surface, payoff, step, path, best, poorer, 0.0)
                loss_per_cost = abs(peak - after) * (1 / dearest)
            words = choices.shortlists[step, path, node]
            for word in range(len(words)):
                words[word] = 0
            for at in range(0, len(scores), LANES):
                cost, _ = trade(choices.cost_rates, columns, at, columns, best, amount)
                listed = bits(load(scores, at) >= peak - loss_per_cost * cost)
                words[at // WORD_BITS] |= listed << (at % WORD_BITS)


@kernel
def resimulate(
    surface: Surface,
    payoff: Payoff,
    rules: Rules,
    choices: Choices,
    paths: Paths,
    first_step: int,
    first_path: int,
    start_wealth: Floats,
    workspace: Singles,
    ends: Singles,
) -> None:
    """ends[path, portfolio]: terminal wealth, infinite if locked. `workspace` has 2 x assets + 1 rows.

    `start_wealth` is after the trade at `first_step`.
    """
    assets = len(choices.columns)
    wealth, held, chosen = workspace[0], workspace[1 : assets + 1], workspace[assets + 1 :]
    for row in range(len(ends)):
        path, outcome = first_path + row, ends[row]
        for at in range(0, len(wealth), LANES):
            for asset in range(len(held)):
                store(held, (asset, at), load(choices.columns, (asset, at)))
            start = repeat(start_wealth[row], load(wealth, at))
            store(wealth, at, grow(rules, start, held, at, paths.returns[first_step, path]))
            store(outcome, at, repeat(_OPEN, start))
        for step in range(first_step + 1, len(rules.flows)):
            for at in range(0, len(wealth), LANES):
                if not bits(load(outcome, at) < 0.0):
                    continue
                current = pay_flow(rules, step, load(wealth, at), held, at)
                is_open = _settle(rules, paths, step, current, held, at, outcome) < 0.0
                if not bits(is_open):
                    continue
                rival = paths.benchmark[step, path]
                low = smallest(where(is_open, current, np.inf)) - rival
                high = largest(where(is_open, current, -np.inf)) - rival
                nodes = _nodes_around(choices, step, low, high)
                cost = _choose(
                    surface, payoff, choices, step, path, nodes, current, rival, held, chosen, at
                )
                for asset in range(assets):
                    store(held, (asset, at), load(chosen, (asset, at)))
                after = grow(rules, current * (1.0 - cost), held, at, paths.returns[step, path])
                store(wealth, at, after)
        for at in range(0, len(wealth), LANES):
            settled = load(outcome, at)
            store(outcome, at, where(settled < 0.0, load(wealth, at), settled))


@inlined
def _settle(
    rules: Rules, paths: Paths, step: int, wealth: Lanes, held: Singles, at: int, outcome: Singles
) -> Lanes:
    """Record the end of lanes that need no more decisions: ruined, locked or safe in cash."""
    proceeds = sale_proceeds(rules, wealth, held, at)
    as_cash = proceeds * paths.cash_factor[step] + paths.cash_offset[step]
    end = where(is_safe(rules, step, proceeds), maximum(as_cash, 0.0), _OPEN)
    end = where(wealth > 0.0, where(locks(rules, step, proceeds), np.inf, end), 0.0)
    earlier = load(outcome, at)
    end = where(earlier < 0.0, end, earlier)
    store(outcome, at, end)
    return end


@inlined
def _nodes_around(choices: Choices, step: int, low: float, high: float) -> tuple[int, int]:
    """The last node at or below `low`, and the first at or above `high`."""
    first, last = -1, 0
    for at in range(0, choices.nodes.shape[1], LANES):
        nodes = load(choices.nodes, (step, at))
        first += bit_count(bits(nodes <= low))
        last += bit_count(bits(nodes < high))
    last = min(last, choices.shortlists.shape[2] - 1)
    return min(max(first, 0), last), last


@inlined
def _choose(
    surface: Surface,
    payoff: Payoff,
    choices: Choices,
    step: int,
    path: int,
    nodes: tuple[int, int],
    wealth: Lanes,
    rival: float,
    held: Singles,
    chosen: Singles,
    at: int,
) -> Lanes:
    """Put each lane's best listed portfolio into `chosen`, and return the cost of reaching it."""
    row = min(path, choices.shortlists.shape[1] - 1)
    top = repeat(-np.inf, wealth)
    best_cost, best_turnover = repeat(0.0, wealth), repeat(np.inf, wealth)
    for word in range(choices.shortlists.shape[3]):
        listed = 0
        for node in range(nodes[0], nodes[1] + 1):
            listed |= fetch(choices.shortlists, (step, row, node, word), 0.0)
        while listed:
            portfolio = word * WORD_BITS + lowest_bit(listed)
            listed &= listed - 1
            cost, turnover = trade(choices.cost_rates, held, at, choices.columns, portfolio, wealth)
            amount = wealth * (1.0 - cost) - rival
            score = continuation(surface, payoff, step, path, portfolio, amount, 0.0)
            better = (score > top) | ((score >= top) & (turnover < best_turnover))
            top = where(better, score, top)
            best_cost = where(better, cost, best_cost)
            best_turnover = where(better, turnover, best_turnover)
            for asset in range(len(chosen)):
                weight = fetch(choices.columns, (asset, portfolio), 0.0)
                store(chosen, (asset, at), where(better, weight, load(chosen, (asset, at))))
    return best_cost
