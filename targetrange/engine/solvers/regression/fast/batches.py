"""The kernel of re-simulation. One path is started in many ways, one in each lane of a batch.

The lanes share the path's returns and tables, so a vector of 16 moves at the cost of one number.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Flags, Floats, Integers, Singles
from targetrange.engine.compiled.jit import inlined, kernel
from targetrange.engine.compiled.lanes import (
    LANES,
    Lanes,
    aligned,
    fetch,
    lane_count,
    largest,
    load,
    lowest_bit,
    maximum,
    prefetch,
    repeat,
    smallest,
    store,
    where,
)
from targetrange.engine.rules import period
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.stages import Stages
from targetrange.engine.solvers.regression.fast import shortlists
from targetrange.engine.solvers.regression.fast.shortlists import WORD_BITS, Shortlists
from targetrange.engine.solvers.regression.method import continuation_values
from targetrange.engine.solvers.regression.tables import Place, Scratch, Tables


class Paths(NamedTuple):
    """The `Training`'s returns and benchmark, and what cash does along them."""

    returns: Singles
    benchmark: Singles
    cash_factor: Floats
    cash_offset: Floats
    """[step]: an amount c that is held as cash from a step ends at factor c + offset."""
    per_row: int
    """How many paths share a row of the tables."""


class Starts(NamedTuple):
    """Each of `paths` starts once in each lane, with its `wealth` times the lane's multiple."""

    step: int
    stop: int
    """The last step to decide at, or N to go on to the horizon."""
    paths: Integers
    wealth: Floats
    """After the step's trade."""
    multiples: Singles
    chooses: bool
    """Whether a lane takes the best portfolio for its wealth. If not, lane j takes portfolio j."""


class Ends(NamedTuple):
    """How each start [path, lane] ended."""

    wealth: Singles
    """Final wealth. If a lane stopped before that was known, minus its wealth after the trade."""
    value: Singles
    """Infinity if a lane locked. If it stopped, the value of its last decision."""

    @property
    def locked(self) -> Flags:
        return np.equal(self.value, np.inf)


class Batch(NamedTuple):
    """The state of one path's lanes. Weights are [asset, lane]."""

    wealth: Singles
    held: Singles
    best_weights: Singles
    best_value: Singles
    best_turnover: Singles
    best_wealth: Singles
    """The best portfolio so far in a decision, with the turnover to it and the wealth then left."""
    nodes: Integers
    """For each vector, the set of shortlist nodes around the wealth of its lanes."""
    gathered: Integers
    """The first lane of each vector that is being valued in `scratch`."""
    scratch: Scratch

    @classmethod
    def blank(cls, lists: Shortlists, lanes: int) -> "Batch":
        assets, width = lists.portfolios.shape
        wealth, value, turnover, traded = aligned((4, lanes), np.float32)
        held, weights = aligned((2, assets, lanes), np.float32)
        nodes, gathered = np.zeros((2, lanes // LANES), np.int64)
        scratch = Scratch(*aligned((4, max(width, lanes)), np.float32))
        return cls(wealth, held, weights, value, turnover, traded, nodes, gathered, scratch)


@kernel
def resimulate(
    tables: Tables,
    payoff: Payoff,
    stages: Stages,
    lists: Shortlists,
    paths: Paths,
    starts: Starts,
    batch: Batch,
    ends: Ends,
) -> None:
    """Follow the policy from all `starts`, and fill in their `ends`."""
    steps, lanes = len(stages.flows), len(batch.wealth)
    for start in range(len(starts.paths)):
        # A lane is open for as long as its `end` is negative.
        path, end, value = starts.paths[start], ends.wealth[start], ends.value[start]
        row = path // paths.per_row
        for at in range(0, lanes, LANES):
            wealth = load(starts.multiples, at) * starts.wealth[start]
            if not starts.chooses:
                wealth = _hold(
                    stages, batch, at, wealth, lists.portfolios, paths.returns[starts.step, path]
                )
            store(batch.wealth, at, wealth)
            store(end, at, repeat(-1.0, wealth))
            store(value, at, repeat(0.0, wealth))
        for step in range(starts.step + (not starts.chooses), min(starts.stop + 1, steps)):
            place, pays = Place(step, step % len(tables.polynomial), row), step > starts.step
            if paths.per_row == 1:
                _prefetch_next_row(tables, lists, place)
            if pays:
                _open_step(stages, paths, step, batch, end, value)
            benchmark = paths.benchmark[step, path]
            if not _decide(tables, payoff, lists, place, benchmark, batch, end, pays):
                break
            for at in range(0, lanes if step < starts.stop else 0, LANES):
                wealth, returns = load(batch.best_wealth, at), paths.returns[step, path]
                store(
                    batch.wealth, at, _hold(stages, batch, at, wealth, batch.best_weights, returns)
                )
        for at in range(0, lanes, LANES):
            is_open, wealth = load(end, at) < 0.0, load(batch.wealth, at)
            if starts.stop < steps:
                wealth = -maximum(load(batch.best_wealth, at), 1e-30)
            store(end, at, where(is_open, wealth, load(end, at)))
            store(value, at, where(is_open, load(batch.best_value, at), load(value, at)))


@inlined
def _hold(
    stages: Stages, batch: Batch, at: int, wealth: Lanes, weights: Singles, returns: Singles
) -> Lanes:
    """Put the vector of lanes at `at` into `weights`, and return its wealth a period later."""
    for asset in range(len(weights)):
        store(batch.held, (asset, at), load(weights, (asset, at)))
    return period.grow(wealth, batch.held, at, returns, period.cash_return(stages, returns))


@inlined
def _prefetch_next_row(tables: Tables, lists: Shortlists, place: Place) -> None:
    """Start to load the next path's tables, as those of all paths are too large for the cache."""
    for at in range(0, tables.polynomial.shape[2] * tables.polynomial.shape[3], LANES):
        prefetch(tables.polynomial, (place.slot, place.row + 1, 0, at))
    for at in range(0, lists.listed.shape[2] * lists.listed.shape[3], lane_count(lists.listed)):
        prefetch(lists.listed, (place.slot, place.row + 1, 0, at))


@inlined
def _open_step(
    stages: Stages, paths: Paths, step: int, batch: Batch, ends: Singles, values: Singles
) -> None:
    """Pay the flow, and record the ends of lanes that are ruined, locked or safe in cash."""
    factor, offset = paths.cash_factor[step], paths.cash_offset[step]
    for at in range(0, len(ends), LANES):
        wealth, end = (
            period.pay_flow(stages, step, load(batch.wealth, at), batch.held, at),
            load(ends, at),
        )
        proceeds = period.sale_proceeds(stages, wealth, batch.held, at)
        end = where((end < 0.0) & (wealth <= 0.0), 0.0, end)
        locking = period.locks(stages, step, proceeds) & (end < 0.0)
        settling = locking | period.is_safe(stages, step, proceeds) & (end < 0.0)
        store(ends, at, where(settling, maximum(proceeds * factor + offset, 0.0), end))
        store(values, at, where(locking, np.inf, load(values, at)))
        store(batch.wealth, at, wealth)


@inlined
def _decide(
    tables: Tables,
    payoff: Payoff,
    lists: Shortlists,
    place: Place,
    benchmark: float,
    batch: Batch,
    ends: Singles,
    pays: bool,
) -> bool:
    """Find each open lane's best listed portfolio, and return whether any lane is open."""
    nodes, scratch = 0, batch.scratch
    for vector in range(len(batch.nodes)):
        wealth, is_open = load(batch.wealth, vector * LANES), load(ends, vector * LANES) < 0.0
        low, high = (
            smallest(where(is_open, wealth, np.inf)),
            largest(where(is_open, wealth, -np.inf)),
        )
        around = shortlists.nodes_around(lists, place, benchmark, low, high)
        store(batch.nodes, vector, around)
        store(batch.best_value, vector * LANES, repeat(-np.inf, wealth))
        nodes |= around
    shortlists.draw_up(tables, payoff, lists, place, benchmark, nodes, scratch)
    for word in range(lists.listed.shape[3]):
        listed = shortlists.listed_at(lists, place, nodes, word)
        while listed:
            bit, count = lowest_bit(listed), 0
            listed &= listed - 1
            # Portfolio j is valued for the vectors that lie near a node that lists it.
            j, near = (
                word * WORD_BITS + bit,
                shortlists.nodes_listing(lists, place, nodes, word, bit),
            )
            for vector in range(len(batch.nodes)):
                store(batch.gathered, count, vector * LANES)
                count += fetch(batch.nodes, vector, 0.0) & near != 0
            for index in range(count):
                at = fetch(batch.gathered, index, 0.0)
                wealth = load(batch.wealth, at)
                cost, turnover = period.trade(
                    lists.cost_rates, batch.held, at, lists.portfolios, j, wealth
                )
                traded = wealth - wealth * cost if pays else wealth
                store(scratch.amounts, index * LANES, traded - benchmark)
                store(scratch.turnovers, index * LANES, turnover)
            continuation_values(tables, payoff, place, j, 0.0, scratch, count * LANES)
            _keep_better(lists.portfolios, j, benchmark, batch, count)
    return nodes != 0


@inlined
def _keep_better(portfolios: Singles, j: int, benchmark: float, batch: Batch, count: int) -> None:
    """Make portfolio j the best of the gathered lanes where it is better, or as good and nearer."""
    scratch = batch.scratch
    for index in range(count):
        at = fetch(batch.gathered, index, 0.0)
        value, turnover = (
            load(scratch.values, index * LANES),
            load(scratch.turnovers, index * LANES),
        )
        traded = load(scratch.amounts, index * LANES) + benchmark
        top, least = load(batch.best_value, at), load(batch.best_turnover, at)
        better = (value > top) | ((value >= top) & (turnover < least))
        store(batch.best_value, at, maximum(value, top))
        store(batch.best_turnover, at, where(better, turnover, least))
        store(batch.best_wealth, at, where(better, traded, load(batch.best_wealth, at)))
        for asset in range(len(portfolios)):
            weight, kept = fetch(portfolios, (asset, j), 0.0), load(batch.best_weights, (asset, at))
            store(batch.best_weights, (asset, at), where(better, weight, kept))
