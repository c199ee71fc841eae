"""The running totals of paths that follow one strategy, and what they come to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Flags, Floats
from targetrange.engine.compiled.jit import kernel
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import Period
from targetrange.engine.rules.cohort import Cohort
from targetrange.engine.rules.decision import Status, Strategy
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.stages import Stages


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
    """[step 0 to N, path], for the first paths of those that are tracked."""
    benchmark_by_step: Floats
    """[step 0 to N, chunk]: sums over paths."""
    ruined_by_step: Floats
    """[step 0 to N, chunk]: counts, after the step's flow."""
    weights_by_step: Floats
    """[step, asset, chunk]: sums over paths."""

    def scores(self, payoff: Payoff) -> Floats:
        return payoff.score(self.amount, self.locked, self.ruined, self.unpaid)


class Investor(NamedTuple):
    strategy: Strategy
    stages: Stages
    is_certain: bool = False
    """Whether its wealth is the same on every path, so that one can stand for all."""


class Ledger:
    def __init__(self, problem: Problem, investor: Investor, paths: int, tracked: bool) -> None:
        mandate, net_returns = problem.mandate, problem.net_returns
        self._strategy, self._paths = investor.strategy, paths
        self._own = own = 1 if investor.is_certain else paths
        self._cohort = Cohort.at_start(mandate, own, investor.stages)
        self._net_returns = net_returns
        self._pays_fees = net_returns.account_fee != 1 or (net_returns.asset_fees != 1).any()
        self._flows = np.zeros((3, own))
        """Paid in, withdrawn and unpaid."""
        self._flows[0] = mandate.initial_wealth
        self._trades = np.zeros((2, own))
        """Turnover and costs."""
        self._fees = np.zeros(own)
        self._lows = np.array([np.full(own, np.inf), self._cohort.peak_ratio])
        """Of wealth at each period's end, and of its share of the peak."""
        self._benchmark = np.full(paths, mandate.benchmark_start)
        self._lowest_lead = np.full(paths * mandate.has_benchmark, np.inf)
        self._amounts = np.empty((mandate.steps + 1, paths * tracked))
        self._amounts[0] = mandate.initial_wealth - mandate.benchmark_start
        self._benchmarks, self._ruins = np.zeros((2, mandate.steps + 1, 1))
        self._benchmarks[0] = self._benchmark.sum()
        self._weights = np.empty((mandate.steps, len(mandate.assets)))

    def advance(self, step: int, period: Period) -> None:
        cohort, seen = self._cohort, period
        if self._own < self._paths:
            seen = Period(
                period.predictors[:1],
                period.gross_returns[:1],
                None,
                None,
                None,
                period.inflation[:1],
            )
        if flow := cohort.stages.flows[step]:
            _count_flow(flow, step, cohort.wealth, self._flows)
        rival = seen.benchmark_before, seen.benchmark_weights
        done = cohort.rebalance(step, self._strategy, seen.predictors, *rival)
        cohort.grow(seen.gross_returns, seen.inflation)
        self._ruins[step] = _count_period(
            (cohort.status, done.turnover, done.cost),
            (cohort.wealth, cohort.peak_ratio),
            (self._trades, self._lows),
        )
        done.weights.sum(axis=1, out=self._weights[step])
        if self._pays_fees:
            self._fees += self._net_returns.fees_taken(cohort.wealth, cohort.held)
        amount = cohort.wealth
        if period.benchmark_after is not None:
            self._benchmark, amount = period.benchmark_after, amount - period.benchmark_after
            self._benchmarks[step + 1] = self._benchmark.sum()
            np.minimum(self._lowest_lead, amount, out=self._lowest_lead)
        if self._amounts.size:
            self._amounts[step + 1] = amount

    def outcomes(self) -> Outcomes:
        cohort, copies = self._cohort, self._paths // self._own
        self._ruins[-1] = np.count_nonzero(cohort.wealth <= 0)
        wealth, fees = cohort.wealth.repeat(copies), self._fees.repeat(copies)
        paid_in, withdrawn, unpaid = self._flows.repeat(copies, axis=1)
        turnover, costs = self._trades.repeat(copies, axis=1)
        lowest, least_peak_ratio = self._lows.repeat(copies, axis=1)
        return Outcomes(
            wealth=wealth,
            amount=wealth - self._benchmark,
            locked=(cohort.status == Status.LOCKED).repeat(copies),
            ruined=wealth <= 0,
            breached=cohort.breached.repeat(copies),
            unpaid=unpaid,
            fees=fees,
            turnover=turnover,
            costs=costs,
            withdrawn=withdrawn,
            paid_in=paid_in,
            lowest_wealth=np.minimum(lowest, 1),
            lowest_amount=self._lowest_lead if len(self._lowest_lead) else lowest,
            drawdown=1 - least_peak_ratio,
            amount_by_step=self._amounts,
            benchmark_by_step=self._benchmarks,
            ruined_by_step=self._ruins * copies,
            weights_by_step=self._weights[..., None] * copies,
        )


@kernel
def _count_flow(flow: float, step: int, wealth: Floats, totals: Floats) -> None:
    for path in range(len(wealth)):
        if flow > 0:
            totals[0, path] += flow if wealth[path] > 0 or step == 0 else 0.0
        else:
            totals[1, path] += min(wealth[path], -flow)
            totals[2, path] += max(-flow - wealth[path], 0.0)


@kernel
def _count_period(
    trade: tuple[NDArray[np.int8], Floats, Floats],
    end: tuple[Floats, Floats],
    totals: tuple[Floats, Floats],
) -> int:
    """Returns how many paths the step found ruined."""
    (status, turnover, cost), (wealth, peak_ratio), (trades, lows) = trade, end, totals
    ruined = 0
    for path in range(len(wealth)):
        ruined += status[path] == Status.RUINED.value
        trades[0, path] += turnover[path]
        trades[1, path] += cost[path]
        lows[0, path] = min(lows[0, path], wealth[path])
        lows[1, path] = min(lows[1, path], peak_ratio[path])
    return ruined
