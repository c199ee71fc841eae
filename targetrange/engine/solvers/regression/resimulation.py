"""Terminal wealth when each portfolio is taken now and the fitted policy is followed after.

This is nearly all of the method's work: N^2/2 x paths x portfolios decisions, each among all
portfolios. Two things make it quick. Sixteen starting portfolios of one path move as one vector.
And only the portfolios on the shortlists near the path's wealth are valued, exactly.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Flags, Floats, Integers, Singles
from targetrange.engine.compiled.jit import inlined, kernel
from targetrange.engine.compiled.lanes import (
    LANES,
    Lanes,
    fetch,
    largest,
    load,
    lowest_bit,
    maximum,
    minimum,
    repeat,
    smallest,
    store,
    where,
)
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.period import (
    Rules,
    grow,
    is_safe,
    locks,
    pay_flow,
    sale_proceeds,
    trade,
)
from targetrange.engine.solvers.regression.shortlists import (
    WORD_BITS,
    Choices,
    draw_up,
    is_blank,
    nodes_around,
)
from targetrange.engine.solvers.regression.surface import Surface, continuation

OPEN = -1.0


class Paths(NamedTuple):
    returns: Singles
    """[step, path, asset], gross."""
    benchmark: Singles
    """[step, path], after the flow."""
    cash_factor: Floats
    cash_offset: Floats
    """[step]: cash held from a step ends at factor x cash + offset."""


class Fan(NamedTuple):
    """One path under every starting portfolio: each is a lane along the last axis."""

    wealth: Singles
    held: Singles
    """[asset, lane]"""
    top_score: Singles
    top_turnover: Singles
    top_cost: Singles
    top_weights: Singles
    """[asset, lane]: with the three before, the best portfolio so far in a decision."""
    locked: Singles
    """1 once stop-profit has happened."""
    scratch: Singles

    @classmethod
    def like(cls, columns: Singles) -> "Fan":
        wealth, score, turnover, cost, locked, scratch = np.zeros((6, columns.shape[1]), np.float32)
        held, weights = np.zeros_like(columns), np.zeros_like(columns)
        return cls(wealth, held, score, turnover, cost, weights, locked, scratch)


class Ends(NamedTuple):
    """[start, portfolio]"""

    wealth: Singles
    """At the horizon, with a locked path's whole proceeds; OPEN if stopped before it was known."""
    value: Singles
    """Infinite if locked; where wealth is OPEN, the value of the last decision."""

    @property
    def locked(self) -> Flags:
        return np.isposinf(self.value)


@kernel
def resimulate(
    surface: Surface,
    payoff: Payoff,
    rules: Rules,
    choices: Choices,
    paths: Paths,
    first_step: int,
    last_step: int,
    start_paths: Integers,
    start_wealth: Floats,
    fan: Fan,
    ends: Ends,
) -> None:
    """From wealth after the trade, until `last_step` is decided or, if it is N, to the horizon."""
    steps = len(rules.flows)
    for row in range(len(start_paths)):
        path, outcome = start_paths[row], ends.wealth[row]
        for at in range(0, len(outcome), LANES):
            for asset in range(len(fan.held)):
                store(fan.held, (asset, at), load(choices.columns, (asset, at)))
            start = repeat(start_wealth[row], load(outcome, at))
            store(fan.wealth, at, grow(rules, start, fan.held, at, paths.returns[first_step, path]))
            store(outcome, at, repeat(OPEN, start))
            store(fan.locked, at, repeat(0.0, start))
        for step in range(first_step + 1, min(last_step + 1, steps)):
            low, high = _open_period(rules, paths, step, fan, outcome)
            if low > high:
                break
            rival = paths.benchmark[step, path]
            first, last = nodes_around(choices, step, low - rival, high - rival)
            lists = choices.shortlists[step, path // choices.paths_per_list]
            for node in range(first, last + 1):
                if is_blank(lists[node]):
                    amount = choices.nodes[step, node]
                    draw_up(
                        surface,
                        payoff,
                        choices,
                        step,
                        path,
                        amount,
                        rival,
                        fan.scratch,
                        lists[node],
                    )
            for word in range(lists.shape[1]):
                listed = 0
                for node in range(first, last + 1):
                    listed |= fetch(lists, (node, word), 0.0)
                while listed:
                    portfolio = word * WORD_BITS + lowest_bit(listed)
                    listed &= listed - 1
                    _consider(surface, payoff, choices, step, path, rival, portfolio, fan)
            if step < last_step:
                _close_period(rules, fan, paths.returns[step, path])
        for at in range(0, len(outcome), LANES):
            if last_step == steps:
                settled = load(outcome, at)
                store(outcome, at, where(settled < 0.0, load(fan.wealth, at), settled))
            value = where(load(fan.locked, at) > 0.0, np.inf, load(fan.top_score, at))
            store(ends.value, (row, at), value)


@inlined
def _open_period(
    rules: Rules, paths: Paths, step: int, fan: Fan, outcome: Singles
) -> tuple[float, float]:
    """Pay the flow and settle what can be. Returns the range of wealth that must still decide."""
    low = repeat(np.inf, load(outcome, 0))
    high = -low
    for at in range(0, len(outcome), LANES):
        wealth = pay_flow(rules, step, load(fan.wealth, at), fan.held, at)
        is_open = _settle(rules, paths, step, wealth, fan, at, outcome) < 0.0
        low = minimum(where(is_open, wealth, np.inf), low)
        high = maximum(where(is_open, wealth, -np.inf), high)
        store(fan.wealth, at, wealth)
        store(fan.top_score, at, repeat(-np.inf, wealth))
    return smallest(low), largest(high)


@inlined
def _settle(
    rules: Rules, paths: Paths, step: int, wealth: Lanes, fan: Fan, at: int, outcome: Singles
) -> Lanes:
    """Record the end of lanes that need no more decisions: ruined, locked or safe in cash."""
    proceeds = sale_proceeds(rules, wealth, fan.held, at)
    as_cash = proceeds * paths.cash_factor[step] + paths.cash_offset[step]
    earlier = load(outcome, at)
    locking = locks(rules, step, proceeds) & (wealth > 0.0) & (earlier < 0.0)
    store(fan.locked, at, where(locking, 1.0, load(fan.locked, at)))
    end = where(locking | is_safe(rules, step, proceeds), maximum(as_cash, 0.0), OPEN)
    end = where(wealth > 0.0, end, 0.0)
    end = where(earlier < 0.0, end, earlier)
    store(outcome, at, end)
    return end


@inlined
def _consider(
    surface: Surface,
    payoff: Payoff,
    choices: Choices,
    step: int,
    path: int,
    rival: float,
    portfolio: int,
    fan: Fan,
) -> None:
    """Make `portfolio` the top one of each lane in which it is better, or as good and nearer."""
    for at in range(0, len(fan.wealth), LANES):
        wealth = load(fan.wealth, at)
        cost, turnover = trade(choices.cost_rates, fan.held, at, choices.columns, portfolio, wealth)
        amount = wealth * (1.0 - cost) - rival
        score = continuation(surface, payoff, step, path, portfolio, amount, 0.0)
        top, least = load(fan.top_score, at), load(fan.top_turnover, at)
        better = (score > top) | ((score >= top) & (turnover < least))
        store(fan.top_score, at, where(better, score, top))
        store(fan.top_turnover, at, where(better, turnover, least))
        store(fan.top_cost, at, where(better, cost, load(fan.top_cost, at)))
        for asset in range(len(fan.held)):
            weight = fetch(choices.columns, (asset, portfolio), 0.0)
            kept = load(fan.top_weights, (asset, at))
            store(fan.top_weights, (asset, at), where(better, weight, kept))


@inlined
def _close_period(rules: Rules, fan: Fan, returns: Singles) -> None:
    for at in range(0, len(fan.wealth), LANES):
        for asset in range(len(fan.held)):
            store(fan.held, (asset, at), load(fan.top_weights, (asset, at)))
        traded = load(fan.wealth, at) * (1.0 - load(fan.top_cost, at))
        store(fan.wealth, at, grow(rules, traded, fan.held, at, returns))
