"""Strategies followed side by side along the same market paths."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Flags, Floats
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import Period, fresh_periods
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.cohort import Cohort
from targetrange.engine.rules.decision import Status, Strategy
from targetrange.engine.rules.period import Rules
from targetrange.engine.threads import Crew, chunks

_CHUNK_PATHS = 2500
_TRACKED_PATHS = 10_000


@dataclass(frozen=True)
class Outcomes:
    """Where each path ended, over starting wealth. Paths run along the last axis."""

    wealth: Floats
    amount: Floats
    """Wealth less any benchmark."""
    locked: Flags
    ruined: Flags
    turnover: Floats
    costs: Floats
    withdrawn: Floats
    paid_in: Floats
    lowest_wealth: Floats
    """Of starting wealth and each period's end."""
    lowest_amount: Floats
    """Of each period's end."""
    drawdown: Floats
    """The deepest fall from a peak, as a share of it."""
    amount_by_step: Floats
    """[step 0 to N, path], for the first paths only."""
    benchmark_by_step: Floats
    """[step 0 to N, chunk]: sums over paths."""
    weights_by_step: Floats
    """[step, asset, chunk]: sums over paths."""


class Entrant(NamedTuple):
    strategy: Strategy
    rules: Rules


def simulate(
    problem: Problem, entrants: Sequence[Entrant], stream: Stream, paths: int, crew: Crew
) -> list[Outcomes]:
    def run(part: slice) -> list[Outcomes]:
        periods = fresh_periods(problem, stream, part)
        tracked = part.start < _TRACKED_PATHS
        return follow(problem, entrants, periods, part.stop - part.start, tracked, crew.check)

    parts = crew.map(run, chunks(paths, _CHUNK_PATHS))
    return [_joined(pieces) for pieces in zip(*parts, strict=True)]


def follow(
    problem: Problem,
    entrants: Sequence[Entrant],
    periods: Iterable[Period],
    paths: int,
    tracked: bool = True,
    check: Callable[[], None] = lambda: None,
) -> list[Outcomes]:
    """Take each entrant through the periods, simulated or real."""
    ledgers = [_Ledger(problem, entrant, paths, tracked) for entrant in entrants]
    for step, period in enumerate(periods):
        check()
        for ledger in ledgers:
            ledger.advance(step, period)
    return [ledger.outcomes() for ledger in ledgers]


class _Ledger:
    """A cohort, and the running totals that describe it afterwards."""

    def __init__(self, problem: Problem, entrant: Entrant, paths: int, tracked: bool) -> None:
        mandate = problem.mandate
        self._strategy = entrant.strategy
        self._cohort = Cohort.at_start(mandate, paths, entrant.rules)
        self._turnover, self._costs, self._withdrawn = np.zeros((3, paths))
        self._paid_in = np.full(paths, mandate.initial_wealth)
        self._benchmark = np.full(paths, mandate.initial_wealth * mandate.is_relative)
        self._lowest_wealth, self._lowest_amount = np.ones(paths), np.full(paths, np.inf)
        # Wealth over its peak, now and at its least. Flows move both alike, so only returns count.
        self._of_peak, self._least_of_peak = np.ones((2, paths))
        self._amounts = np.empty((mandate.steps + 1, paths * tracked))
        self._benchmarks = np.empty((mandate.steps + 1, 1))
        self._weights = np.empty((mandate.steps, len(mandate.assets), 1))
        self._record(0)

    def advance(self, step: int, period: Period) -> None:
        cohort = self._cohort
        if (flow := cohort.rules.flows[step]) > 0:
            self._paid_in += flow * ((cohort.wealth > 0) | (step == 0))
        elif flow < 0:
            self._withdrawn += np.minimum(cohort.wealth, -flow)
        done = cohort.rebalance(step, self._strategy, period.predictors, period.benchmark_before)
        self._turnover += done.turnover
        self._costs += done.cost
        self._weights[step, :, 0] = done.weights.sum(axis=1)
        cohort.grow(period.gross_returns)
        if period.benchmark_after is not None:
            self._benchmark = period.benchmark_after
        self._note_lows(done.before.wealth)
        self._record(step + 1)

    def _note_lows(self, opening: Floats) -> None:
        wealth = self._cohort.wealth
        np.minimum(self._lowest_wealth, wealth, out=self._lowest_wealth)
        np.minimum(self._lowest_amount, wealth - self._benchmark, out=self._lowest_amount)
        growth = np.divide(wealth, opening, out=np.ones(len(wealth)), where=opening > 0)
        np.minimum(self._of_peak * growth, 1.0, out=self._of_peak)
        np.minimum(self._least_of_peak, self._of_peak, out=self._least_of_peak)

    def _record(self, step: int) -> None:
        self._benchmarks[step] = self._benchmark.sum()
        if self._amounts.size:
            np.subtract(self._cohort.wealth, self._benchmark, out=self._amounts[step])

    def outcomes(self) -> Outcomes:
        cohort = self._cohort
        return Outcomes(
            wealth=cohort.wealth,
            amount=cohort.wealth - self._benchmark,
            locked=cohort.status == Status.LOCKED,
            ruined=cohort.wealth <= 0,
            turnover=self._turnover,
            costs=self._costs,
            withdrawn=self._withdrawn,
            paid_in=self._paid_in,
            lowest_wealth=self._lowest_wealth,
            lowest_amount=self._lowest_amount,
            drawdown=1 - self._least_of_peak,
            amount_by_step=self._amounts,
            benchmark_by_step=self._benchmarks,
            weights_by_step=self._weights,
        )


def _joined(pieces: Sequence[Outcomes]) -> Outcomes:
    return Outcomes(
        **{
            field.name: np.concatenate([getattr(piece, field.name) for piece in pieces], axis=-1)
            for field in fields(Outcomes)
        }
    )
