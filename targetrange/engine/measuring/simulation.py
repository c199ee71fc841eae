"""Strategies followed side by side along the same market paths, and what becomes of them.

Amounts are over starting wealth, in the money of step 0.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Flags, Floats
from targetrange.engine.compiled.jit import kernel
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import Period, fresh_periods
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.cohort import Cohort
from targetrange.engine.rules.decision import Status, Statuses, Strategy
from targetrange.engine.rules.payoffs import EDGE, Payoff
from targetrange.engine.rules.stages import Stages
from targetrange.engine.threads import ThreadPool, chunks

CHUNK_PATHS = 2500
_TRACKED_PATHS = 10_000


class Investor(NamedTuple):
    """A strategy, and the terms under which it is followed."""

    strategy: Strategy
    stages: Stages
    holds_only_cash: bool = False
    """If so, and the return of cash is sure, one path is followed in place of all."""


@dataclass(frozen=True)
class Outcomes:
    """What became of each path. Arrays are [path] unless they say otherwise."""

    wealth: Floats
    amount: Floats
    """Final wealth less any benchmark, which is what the payoff scores."""
    locked: Flags
    ruined: Flags
    breached: Flags
    paid_in: Floats
    """Initial wealth plus the deposits that were taken."""
    withdrawn: Floats
    unpaid: Floats
    fees: Floats
    turnover: Floats
    costs: Floats
    forced_sale: Floats
    """The turnover of a move to cash that passed `max_turnover`, after a lock or a breach; or 0."""
    lowest_wealth: Floats
    """The least of starting wealth and wealth at each period's end."""
    lowest_amount: Floats
    """The least amount at any period's end."""
    drawdown: Floats
    """The deepest fall from a peak, as a share of it."""
    amount_by_step: Floats
    """[step 0 to N, path], for the paths that were tracked."""
    benchmark_by_step: Floats
    """[step 0 to N, chunk]: sums over each chunk's paths."""
    ruined_by_step: Floats
    """[step 0 to N, chunk]: counts of paths, after the step's flow."""
    weights_by_step: Floats
    """[step, asset, chunk]: sums over each chunk's paths."""

    def scores(self, payoff: Payoff) -> Floats:
        """Return each path's payoff."""
        return payoff.score(self.amount, self.locked, self.ruined, self.unpaid)


def simulate(
    problem: Problem,
    investors: Sequence[Investor],
    stream: Stream,
    paths: int,
    pool: ThreadPool,
    tracked_paths: int = _TRACKED_PATHS,
) -> list[Outcomes]:
    """Follow each investor along so many paths of the problem's source, a chunk to a thread.

    `amount_by_step` is kept for the first investor alone, on about `tracked_paths` of them.
    """

    def run(part: slice) -> list[Outcomes]:
        periods = fresh_periods(problem, stream, part)
        tracked = int(part.start < tracked_paths)
        return follow(problem, investors, periods, part.stop - part.start, tracked, pool.check)

    parts = pool.map(run, chunks(paths, CHUNK_PATHS))
    return [_joined(pieces) for pieces in zip(*parts, strict=True)]


def follow(
    problem: Problem,
    investors: Sequence[Investor],
    periods: Iterable[Period],
    paths: int,
    tracked: int = 0,
    check: Callable[[], None] = lambda: None,
) -> list[Outcomes]:
    """Take each investor from the mandate's initial state through the periods of so many paths.

    The first `tracked` investors keep their `amount_by_step`. `check` may raise to stop the work.
    """
    accounts = [
        _Accounts(problem, investor, paths, number < tracked)
        for number, investor in enumerate(investors)
    ]
    for step, period in enumerate(periods):
        check()
        for each in accounts:
            each.advance(step, period)
    return [each.outcomes() for each in accounts]


def _joined(pieces: Sequence[Outcomes]) -> Outcomes:
    return Outcomes(
        **{
            field.name: np.concatenate([getattr(piece, field.name) for piece in pieces], axis=-1)
            for field in fields(Outcomes)
        }
    )


class _Totals(NamedTuple):
    """Running figures [path]. Those that are named as in `Outcomes` mean the same."""

    paid_in: Floats
    withdrawn: Floats
    unpaid: Floats
    fees: Floats
    turnover: Floats
    costs: Floats
    forced_sale: Floats
    least_wealth: Floats
    least_peak_ratio: Floats


class _Accounts:
    """One investor's cohort of paths, with its running totals."""

    def __init__(self, problem: Problem, investor: Investor, paths: int, tracked: bool) -> None:
        mandate, self._net_returns = problem.mandate, problem.net_returns
        is_certain = investor.holds_only_cash and self._net_returns.has_sure_cash
        followed = 1 if is_certain else paths
        self._strategy, self._copies = investor.strategy, paths // followed
        self._cohort = Cohort.at_start(mandate, followed, investor.stages)
        self._turnover_limit = mandate.portfolios.turnover_limit
        self._pays_fees = bool(problem.spec.fees.annual or any(problem.spec.fees.assets.values()))
        self._totals = totals = _Totals(*np.zeros((len(_Totals._fields), followed)))
        totals.paid_in[:], totals.least_wealth[:] = mandate.initial_wealth, np.inf
        totals.least_peak_ratio[:] = self._cohort.peak_ratio
        self._benchmark = np.full(paths, mandate.benchmark_start)
        self._least_lead = np.full(paths * mandate.has_benchmark, np.inf)
        self._amounts = np.empty((mandate.steps + 1, paths * tracked))
        self._amounts[0] = mandate.initial_wealth - mandate.benchmark_start
        self._benchmark_sums, self._ruined_counts = np.zeros((2, mandate.steps + 1, 1))
        self._benchmark_sums[0] = self._benchmark.sum()
        self._weight_sums = np.empty((mandate.steps, len(mandate.assets)))

    def advance(self, step: int, period: Period) -> None:
        """Take the step's flow and trade, let the period pass, and count what happened."""
        cohort, totals = self._cohort, self._totals
        seen = period if self._copies == 1 else _first_path(period)
        if flow := cohort.stages.flows[step]:
            _count_flow(totals, step, flow, cohort.wealth)
        trade = cohort.rebalance(
            step, self._strategy, seen.predictors, seen.benchmark_before, seen.benchmark_weights
        )
        cohort.grow(seen.gross_returns, seen.inflation)
        self._ruined_counts[step] = _count_period(
            totals,
            status=cohort.status,
            turnover=trade.turnover,
            cost=trade.cost,
            wealth=cohort.wealth,
            peak_ratio=cohort.peak_ratio,
        )
        trade.weights.sum(axis=1, out=self._weight_sums[step])
        if (limit := self._turnover_limit(step)) < np.inf:
            is_forced = (cohort.status != Status.ACTIVE) & (trade.turnover > limit + EDGE)
            np.copyto(totals.forced_sale, trade.turnover, where=is_forced)
        if self._pays_fees:
            totals.fees[:] += self._net_returns.fees_taken(cohort.wealth, cohort.held)
        amount = cohort.wealth
        if period.benchmark_after is not None:
            self._benchmark, amount = period.benchmark_after, amount - period.benchmark_after
            self._benchmark_sums[step + 1] = self._benchmark.sum()
            np.minimum(self._least_lead, amount, out=self._least_lead)
        if self._amounts.size:
            self._amounts[step + 1] = amount

    def outcomes(self) -> Outcomes:
        cohort, copies = self._cohort, self._copies
        self._ruined_counts[-1] = np.count_nonzero(cohort.wealth <= 0)
        wealth = cohort.wealth.repeat(copies)
        totals = {name: each.repeat(copies) for name, each in self._totals._asdict().items()}
        least_wealth, least_peak_ratio = totals.pop("least_wealth"), totals.pop("least_peak_ratio")
        return Outcomes(
            wealth=wealth,
            amount=wealth - self._benchmark,
            locked=(cohort.status == Status.LOCKED).repeat(copies),
            ruined=wealth <= 0,
            breached=cohort.breached.repeat(copies),
            lowest_wealth=np.minimum(least_wealth, 1),
            lowest_amount=self._least_lead if len(self._least_lead) else least_wealth,
            drawdown=1 - least_peak_ratio,
            amount_by_step=self._amounts,
            benchmark_by_step=self._benchmark_sums,
            ruined_by_step=self._ruined_counts * copies,
            weights_by_step=self._weight_sums[..., None] * copies,
            **totals,
        )


def _first_path(period: Period) -> Period:
    return Period(*(None if part is None else part[:1] for part in period))  # type: ignore[arg-type]


@kernel
def _count_flow(totals: _Totals, step: int, flow: float, wealth: Floats) -> None:
    """Add a flow to the totals, given each path's wealth before it."""
    for path in range(len(wealth)):
        if flow > 0:
            totals.paid_in[path] += flow if wealth[path] > 0 or step == 0 else 0.0
        else:
            totals.withdrawn[path] += min(wealth[path], -flow)
            totals.unpaid[path] += max(-flow - wealth[path], 0.0)


@kernel
def _count_period(
    totals: _Totals,
    status: Statuses,
    turnover: Floats,
    cost: Floats,
    wealth: Floats,
    peak_ratio: Floats,
) -> int:
    """Add a step's trade and its period's end to the totals, and count the paths found ruined."""
    ruined = 0
    for path in range(len(wealth)):
        ruined += status[path] == Status.RUINED.value
        totals.turnover[path] += turnover[path]
        totals.costs[path] += cost[path]
        totals.least_wealth[path] = min(totals.least_wealth[path], wealth[path])
        totals.least_peak_ratio[path] = min(totals.least_peak_ratio[path], peak_ratio[path])
    return ruined
