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
from targetrange.engine.rules.payoffs import Payoff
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
    breached: Flags
    unpaid: Floats
    fees: Floats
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
    ruined_by_step: Floats
    """[step 0 to N, chunk]: counts, after the step's flow."""
    weights_by_step: Floats
    """[step, asset, chunk]: sums over paths."""

    def scores(self, payoff: Payoff) -> Floats:
        return payoff.score(self.amount, self.locked, self.ruined, self.unpaid)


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
    return [joined(pieces) for pieces in zip(*parts, strict=True)]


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
        self._earnings = problem.earnings
        self._turnover, self._costs, self._withdrawn, self._unpaid, self._fees = np.zeros(
            (5, paths)
        )
        self._paid_in = np.full(paths, mandate.initial_wealth)
        self._benchmark = np.full(paths, mandate.benchmark_start)
        self._lowest_wealth, self._lowest_amount = np.ones(paths), np.full(paths, np.inf)
        self._least_of_peak = np.ones(paths)
        self._amounts = np.empty((mandate.steps + 1, paths * tracked))
        self._benchmarks, self._ruins = np.empty((2, mandate.steps + 1, 1))
        self._weights = np.empty((mandate.steps, len(mandate.assets), 1))
        self._record(0)

    def advance(self, step: int, period: Period) -> None:
        cohort = self._cohort
        if (flow := cohort.rules.flows[step]) > 0:
            self._paid_in += flow * ((cohort.wealth > 0) | (step == 0))
        elif flow < 0:
            self._withdrawn += np.minimum(cohort.wealth, -flow)
            self._unpaid += np.maximum(-flow - cohort.wealth, 0.0)
        rival = period.benchmark_before, period.benchmark_weights
        done = cohort.rebalance(step, self._strategy, period.predictors, *rival)
        self._ruins[step] = np.count_nonzero(cohort.status == Status.RUINED)
        self._turnover += done.turnover
        self._costs += done.cost
        self._weights[step, :, 0] = done.weights.sum(axis=1)
        cohort.grow(period.gross_returns)
        self._fees += self._earnings.fees_taken(cohort.wealth, cohort.held)
        if period.benchmark_after is not None:
            self._benchmark = period.benchmark_after
        self._note_lows()
        self._record(step + 1)

    def _note_lows(self) -> None:
        wealth = self._cohort.wealth
        np.minimum(self._lowest_wealth, wealth, out=self._lowest_wealth)
        np.minimum(self._lowest_amount, wealth - self._benchmark, out=self._lowest_amount)
        np.minimum(self._least_of_peak, self._cohort.of_peak, out=self._least_of_peak)

    def _record(self, step: int) -> None:
        self._benchmarks[step] = self._benchmark.sum()
        if self._amounts.size:
            np.subtract(self._cohort.wealth, self._benchmark, out=self._amounts[step])

    def outcomes(self) -> Outcomes:
        cohort = self._cohort
        self._ruins[-1] = np.count_nonzero(cohort.wealth <= 0)
        return Outcomes(
            wealth=cohort.wealth,
            amount=cohort.wealth - self._benchmark,
            locked=cohort.status == Status.LOCKED,
            ruined=cohort.wealth <= 0,
            breached=cohort.breached,
            unpaid=self._unpaid,
            fees=self._fees,
            turnover=self._turnover,
            costs=self._costs,
            withdrawn=self._withdrawn,
            paid_in=self._paid_in,
            lowest_wealth=self._lowest_wealth,
            lowest_amount=self._lowest_amount,
            drawdown=1 - self._least_of_peak,
            amount_by_step=self._amounts,
            benchmark_by_step=self._benchmarks,
            ruined_by_step=self._ruins,
            weights_by_step=self._weights,
        )


def joined(pieces: Sequence[Outcomes]) -> Outcomes:
    return Outcomes(
        **{
            field.name: np.concatenate([getattr(piece, field.name) for piece in pieces], axis=-1)
            for field in fields(Outcomes)
        }
    )
