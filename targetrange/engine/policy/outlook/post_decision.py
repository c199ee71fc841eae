"""Accounts just after a step's trade, and how to follow them from there by simulation."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from api_schemas.evaluation import QUANTILES
from targetrange.arrays import Flags, Floats, Integers
from targetrange.engine.markets.autoregression import Autoregression
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import Period, market_periods
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.cohort import Cohort, Rebalancing
from targetrange.engine.rules.decision import Status, Statuses, Strategy
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.stages import Stages

CHANCES = 3
"""An account's *figures* are the chances of ending below, within and ruined, then `QUANTILES`."""
FIGURES = CHANCES + len(QUANTILES)
PATHS = 10_000
"""A simulated chance then has a standard error of half a point at most."""


class PostDecision(NamedTuple):
    """Accounts after their step's flow, trade and cost, with fields as in `States`."""

    step: Integers
    wealth: Floats
    weights: Floats
    status: Statuses
    peak_ratio: Floats
    predictors: Floats
    benchmark: Floats
    benchmark_weights: Floats

    @classmethod
    def after(cls, cohort: Cohort, done: Rebalancing) -> "PostDecision":
        """Return the state of a cohort that has just been rebalanced."""
        before, count = done.before, len(cohort.wealth)
        known = before.benchmark_weights
        return cls(
            step=np.full(count, before.step),
            wealth=cohort.wealth.copy(),
            weights=done.weights.T,
            status=cohort.status.copy(),
            peak_ratio=cohort.peak_ratio * cohort.wealth / np.maximum(before.wealth, 1e-300),
            predictors=before.predictors,
            benchmark=before.benchmark,
            benchmark_weights=np.empty((count, 0)) if known is None else known,
        )

    def among(self, rows: Integers | Flags | slice) -> "PostDecision":
        return PostDecision._make(field[rows] for field in self)

    def market(self, market: Autoregression) -> Floats:
        """Return the market's state [row, variable], as far as its future depends on it."""
        states = market.today(len(self.step))
        states[:, market.predictor_columns] = self.predictors
        return states

    def advanced(self, problem: Problem, strategy: Strategy, noise: Floats) -> "PostDecision":
        """Return accounts of one step at the next, after the market's `noise` [row, variable]."""
        closing = problem.market.forecast(self.market(problem.market)) + noise
        (period,), cohort = self._periods(problem, [closing]), self._cohort(problem.mandate.stages)
        cohort.grow(period.gross_returns, period.inflation)
        predictors = closing.take(problem.market.predictor_columns, axis=1)
        done = cohort.rebalance(int(self.step[0]) + 1, strategy, predictors, period.benchmark_after)
        return self.after(cohort, done)

    def simulate(self, problem: Problem, strategy: Strategy) -> Floats:
        """Return the figures of a single account, on paths that are the same for every account."""
        mandate, first, known = problem.mandate, int(self.step[0]), self.benchmark_weights[0]
        if problem.benchmark and len(known) and not np.isnan(known).any():
            problem = replace(problem, benchmark=replace(problem.benchmark, weights=known))
        many = self.among(np.zeros(PATHS, np.int64))
        cohort = many._cohort(mandate.stages)
        random = generator(problem.spec.solver.seed, Stream.OUTLOOK)
        states = problem.market.paths(many.market(problem.market), mandate.steps - first, random)
        for step, period in enumerate(many._periods(problem, states), first):
            if step > first:
                benchmark = period.benchmark_before, period.benchmark_weights
                cohort.rebalance(step, strategy, period.predictors, *benchmark)
            cohort.grow(period.gross_returns, period.inflation)
        hurdle = 0.0 if period.benchmark_after is None else period.benchmark_after
        ends = endings(mandate.payoff, cohort.wealth, hurdle, cohort.status == Status.LOCKED)
        return np.append(ends.mean(axis=1), np.quantile(cohort.wealth, QUANTILES))

    def _cohort(self, stages: Stages) -> Cohort:
        state = self.wealth.copy(), self.weights.T, self.status.copy(), self.peak_ratio.copy()
        return Cohort(stages, *state, breached=self.status == Status.BREACHED)

    def _periods(self, problem: Problem, states: Iterable[Floats]) -> Iterator[Period]:
        step = int(self.step[0])
        before_flow = (self.benchmark - problem.mandate.stages.flows[step]) * (self.benchmark > 0)
        return market_periods(problem, self.market(problem.market), states, before_flow, step)


def endings(payoff: Payoff, wealth: Floats, hurdle: Floats | float, locked: Flags | bool) -> Flags:
    """Return whether each final wealth is below, within and ruined, along a new first axis."""
    amount, ruined = wealth - hurdle, wealth <= 0
    below = payoff.is_below(amount, ruined)
    return np.array([below, ~below & (locked | ~payoff.is_above(amount)), ruined])
