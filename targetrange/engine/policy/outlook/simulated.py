"""One account's outlook by following its policy along many paths, the same for every account."""

from dataclasses import replace

import numpy as np

from api_schemas.evaluation import QUANTILES
from targetrange.arrays import Floats
from targetrange.engine.policy.outlook.post_decision import PostDecision, endings
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import market_periods
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.decision import Status, Strategy

PATHS = 10_000
"""A chance then has a standard error of half a point at most."""


def simulated(
    problem: Problem, strategy: Strategy, account: PostDecision, paths: int = PATHS
) -> Floats:
    """The figures of an `account` of one row."""
    mandate, market, first = problem.mandate, problem.market, int(account.step[0])
    known = account.benchmark_weights
    if problem.benchmark and known is not None and not np.isnan(known).any():
        problem = replace(problem, benchmark=replace(problem.benchmark, weights=known[0]))
    many = account.among(np.zeros(paths, np.int64))
    cohort = many.cohort(mandate.stages)
    start, before_flow = many.market(market), many.benchmark_before(mandate.stages)
    random = generator(problem.spec.solver.seed, Stream.OUTLOOK)
    states = market.paths(start, mandate.steps - first, random)
    for step, period in enumerate(
        market_periods(problem, start, states, before_flow, first), first
    ):
        if step > first:
            rival = period.benchmark_before, period.benchmark_weights
            cohort.rebalance(step, strategy, period.predictors, *rival)
        cohort.grow(period.gross_returns, period.inflation)
    benchmark = 0.0 if period.benchmark_after is None else period.benchmark_after
    ends = endings(mandate.payoff, cohort.wealth, benchmark, cohort.status == Status.LOCKED)
    return np.append(ends.mean(axis=1), np.quantile(cohort.wealth, QUANTILES))
