"""The states to which V is fitted: some at each node of each step, with the policy's decisions.

All but their wealth comes from accounts that arrived near the node by following the policy, so
they hold what such accounts do. Exploring starts, from anywhere, keep rarer states among them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.markets.noise import square_root
from targetrange.engine.policy.outlook.post_decision import PostDecision
from targetrange.engine.policy.outlook.regressors import Regressors
from targetrange.engine.policy.outlook.wealth_axis import WealthAxis
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import market_periods
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.benchmark import after_flow
from targetrange.engine.rules.cohort import Cohort
from targetrange.engine.rules.decision import Status, Strategy

_STATES_PER_START = 8
_SPREAD_PERIODS = 60
_WIDER = 1.5


class Sample(NamedTuple):
    """One step's nodes of wealth, and the states at which V is fitted there."""

    nodes: Floats
    decided: PostDecision
    """The same number of states at each node, in turn."""
    regressors: Floats
    """[row, regressor], before the decision."""


class _Arrivals(NamedTuple):
    """States before a step's flow. Each field is [row, ...]."""

    wealth: Floats
    bought: Floats
    held: Floats
    peak_ratio: Floats
    market: Floats
    benchmark: Floats


def sample_states(
    problem: Problem,
    strategy: Strategy,
    axis: WealthAxis,
    regressors: Regressors,
    count: int,
    each: int,
) -> Iterator[Sample]:
    """Yield a sample for each step from 1 to N-1, with `count` nodes and `each` states at one."""
    mandate, market, stages = problem.mandate, problem.market, problem.mandate.stages
    random = generator(problem.spec.solver.seed, Stream.OUTLOOK, 1)
    mean_path, menu = market.mean_path(mandate.steps), mandate.portfolios.weights
    spread = _WIDER * square_root(market.covariance_after(_SPREAD_PERIODS))
    tracked = problem.benchmark.weights if problem.benchmark else np.zeros(0)
    variance = tracked @ market.noise.covariance[: len(tracked), : len(tracked)] @ tracked

    def hurdle(step: int, states: _Arrivals) -> Floats:
        return after_flow(states.benchmark, step, stages.flows[step])

    def placed(step: int, states: _Arrivals, amounts: Floats) -> _Arrivals:
        return states._replace(wealth=axis.wealth(step, amounts, hurdle(step, states)))

    def exploring_starts(step: int, amounts: Floats) -> _Arrivals:
        rows, reach = len(amounts), 0.3 + 3 * np.sqrt(variance * step)
        benchmark = axis.usual[step] * np.exp(random.uniform(-reach, reach, rows))
        held = menu[random.integers(len(menu), size=rows)]
        peak_ratio = 1 - stages.limits_drawdown * stages.max_drawdown * random.random(rows)
        now = mean_path[step] + random.normal(size=(rows, len(spread))) @ spread
        starts = _Arrivals(amounts, held, held, peak_ratio, now, benchmark * mandate.has_benchmark)
        return placed(step, starts, amounts)

    def nearest(step: int, arrivals: _Arrivals, nodes: Floats) -> _Arrivals:
        amounts = axis.amount(step, arrivals.wealth, hurdle(step, arrivals))
        order = amounts.argsort()
        firsts = (amounts[order].searchsorted(nodes) - each // 2).clip(0, max(len(order) - each, 0))
        rows = order.take(firsts[:, None] + np.arange(each), mode="wrap").ravel()
        return placed(step, _Arrivals(*(field[rows] for field in arrivals)), nodes.repeat(each))

    def advance(step: int, states: _Arrivals) -> tuple[PostDecision, Floats, _Arrivals]:
        """Return the decisions, the regressors, and where those that still invest arrive."""
        (closing,) = market.paths(states.market, 1, random)
        (period,) = market_periods(problem, states.market, [closing], states.benchmark, step)
        status, breached = np.zeros(len(closing), np.int8), np.zeros(len(closing), np.bool_)
        wealth, held = states.wealth.copy(), states.held.T.copy()
        cohort = Cohort(stages, wealth, held, status, states.peak_ratio.copy(), breached)
        done = cohort.rebalance(step, strategy, period.predictors, period.benchmark_before)
        decided = PostDecision.after(cohort, done)
        values = [variable.read(done.before)[:, None] for variable in regressors.variables]
        columns = regressors.of(states.bought, states.market, 0 * closing[:1], values)
        table = np.hstack([np.empty((len(closing), 0)), *columns])
        cohort.grow(period.gross_returns, period.inflation)
        benchmark = states.benchmark if period.benchmark_after is None else period.benchmark_after
        goes_on = (cohort.status <= Status.SAFE) & ~cohort.breached
        peak_ratio = np.where(goes_on, cohort.peak_ratio, 1)
        fields = cohort.wealth, decided.weights, cohort.held.T, peak_ratio, closing, benchmark
        return decided, table, _Arrivals(*(field[goes_on | ~goes_on.any()] for field in fields))

    *_, arrivals = advance(0, exploring_starts(0, axis.nodes(0, count).repeat(each)))
    for step in range(1, mandate.steps):
        nodes = axis.nodes(step, count)
        chosen = nearest(step, arrivals, nodes)
        starts = exploring_starts(step, nodes.repeat(each)[::_STATES_PER_START])
        both = _Arrivals(*map(np.concatenate, zip(chosen, starts, strict=True)))
        decided, table, arrivals = advance(step, both)
        yield Sample(nodes, decided.among(slice(count * each)), table[: count * each])
