"""States at each node of each step, in which the policy has decided.

Their side variables come from accounts that arrived near the node by following the policy, so that
they hold what such accounts do. Scouts, which start anywhere, keep rarer states among them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers
from targetrange.engine.markets.noise import square_root
from targetrange.engine.policy.outlook.post_decision import PostDecision
from targetrange.engine.policy.outlook.regressors import Regressors
from targetrange.engine.policy.outlook.wealth_axis import WealthAxis
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import market_periods
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.cohort import Cohort
from targetrange.engine.rules.decision import Status, Strategy

_STATES_PER_SCOUT = 8
_SPREAD_PERIODS = 60
_WIDER = 1.5


class Sample(NamedTuple):
    nodes: Floats
    accounts: PostDecision
    """The same number at each node, in turn."""
    sides: Floats
    """[row, variable]"""


class _States(NamedTuple):
    """Before a step's flow. Each is [row, ...]."""

    wealth: Floats
    held: Floats
    peak_ratio: Floats
    market: Floats
    benchmark: Floats
    sides: Floats

    def among(self, rows: Integers) -> "_States":
        return _States(*(each[rows] for each in self))


class Sampler:
    def __init__(
        self, problem: Problem, strategy: Strategy, axis: WealthAxis, sides: Regressors
    ) -> None:
        self._problem, self._strategy, self._axis, self._sides = problem, strategy, axis, sides
        self._random = generator(problem.spec.solver.seed, Stream.OUTLOOK, 1)
        market = problem.market
        self._mean_path = market.mean_path(problem.mandate.steps)
        self._spread = _WIDER * square_root(market.covariance_after(_SPREAD_PERIODS))
        rival = problem.benchmark.weights if problem.benchmark else np.zeros(0)
        self._rival_variance = rival @ market.noise.covariance[: len(rival), : len(rival)] @ rival

    def samples(self, count: int, each: int) -> Iterator[Sample]:
        """For steps 1 to N-1, with `count` nodes and `each` states at every one."""
        arrivals = self._advance(0, self._scouts(0, self._axis.nodes(0, count).repeat(each)))[1]
        for step in range(1, self._problem.mandate.steps):
            nodes = self._axis.nodes(step, count)
            chosen = self._near(step, nodes, each, arrivals)
            scouts = self._scouts(step, nodes.repeat(each)[::_STATES_PER_SCOUT])
            both = _States(*map(np.concatenate, zip(chosen, scouts, strict=True)))
            accounts, arrivals = self._advance(step, both)
            yield Sample(nodes, accounts.among(slice(count * each)), chosen.sides)

    def _near(self, step: int, nodes: Floats, each: int, arrivals: _States) -> _States:
        amounts = self._axis.amount(step, arrivals.wealth, arrivals.benchmark)
        order = amounts.argsort()
        firsts = (amounts[order].searchsorted(nodes) - each // 2).clip(0, max(len(order) - each, 0))
        chosen = arrivals.among(order.take(firsts[:, None] + np.arange(each), mode="wrap").ravel())
        return chosen._replace(wealth=self._axis.wealth(step, nodes.repeat(each), chosen.benchmark))

    def _scouts(self, step: int, amounts: Floats) -> _States:
        mandate, random, count = self._problem.mandate, self._random, len(amounts)
        menu, stages = mandate.portfolios.weights, mandate.stages
        reach = 0.3 + 3 * np.sqrt(self._rival_variance * step)
        benchmark = self._axis.usual[step] * np.exp(random.uniform(-reach, reach, count))
        return _States(
            self._axis.wealth(step, amounts, benchmark),
            menu[random.integers(len(menu), size=count)],
            1 - stages.limits_drawdown * stages.max_drawdown * random.random(count),
            self._mean_path[step] + random.normal(size=(count, len(self._spread))) @ self._spread,
            benchmark * mandate.has_benchmark,
            np.zeros((count, self._sides.count)),
        )

    def _advance(self, step: int, states: _States) -> tuple[PostDecision, _States]:
        """Their trades, and where those that still invest are a period later."""
        problem, count = self._problem, len(states.wealth)
        (closing,) = problem.market.paths(states.market, 1, self._random)
        (period,) = market_periods(problem, states.market, [closing], states.benchmark, step)
        state = states.wealth.copy(), states.held.T.copy(), np.zeros(count, np.int8)
        cohort = Cohort(
            problem.mandate.stages, *state, states.peak_ratio.copy(), np.zeros(count, bool)
        )
        done = cohort.rebalance(step, self._strategy, period.predictors, period.benchmark_before)
        accounts = PostDecision.after(cohort, done)
        cohort.grow(period.gross_returns, period.inflation)
        benchmark = states.benchmark if period.benchmark_after is None else period.benchmark_after
        goes_on = (cohort.status <= Status.SAFE) & ~cohort.breached
        peak_ratio, market = np.where(goes_on, cohort.peak_ratio, 1), (closing, 0 * closing[:1])
        sides = self._sides.of(done.weights, market, peak_ratio[:, None], benchmark[:, None])
        together = np.hstack([np.empty((count, 0)), *sides])
        arrivals = _States(cohort.wealth, cohort.held.T, peak_ratio, closing, benchmark, together)
        return accounts, arrivals.among(np.flatnonzero(goes_on | ~goes_on.any()))
