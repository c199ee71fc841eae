"""Policy evaluation: the Bellman recursion of `solvers.grid.bellman`, with the policy held fixed.

Here a "value" is a `Distribution`: an account's chances, and its final wealth by rank.

    V_N(state)               = how that state ends
    Q_n(post-decision state) = the mixture over scenarios of V_n+1(next state)         (expect)
    V_n(state)               = Q_n(state after the policy's trade)                     (follow)

The policy may hold any weights and come from any solver, so Q is computed where it is needed and
never tabulated. V is fitted to sampled states as a `ValueTable`. An outlook is Q at the account's
own state, so its first period is exact.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from api_schemas.evaluation import QUANTILES
from targetrange.arrays import Flags, Floats, Integers, Singles
from targetrange.engine.policy.outlook.post_decision import CHANCES, FIGURES, PostDecision, endings
from targetrange.engine.policy.outlook.regressors import Regressors
from targetrange.engine.policy.outlook.samples import sample_states
from targetrange.engine.policy.outlook.value_table import ValueTable, at_levels, even_levels
from targetrange.engine.policy.outlook.wealth_axis import WealthAxis
from targetrange.engine.problem.building import Problem
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.cash import cash_equivalent, cash_needed, compounding
from targetrange.engine.rules.decision import Status, Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.net_returns import Returns
from targetrange.engine.rules.payoffs import EDGE
from targetrange.engine.rules.period import grow_paths, trading_cost
from targetrange.engine.solvers.grid.bellman import backward_induction
from targetrange.engine.solvers.grid.scenarios import Scenarios
from targetrange.engine.solvers.grid.state_variables import total_hurdle
from targetrange.engine.threads import ThreadPool, chunks

_LOW = np.array([2, 5, 10, 20, 35, 50, 75, 100, 135, 175, 210, 250, 300, 350, 400, 450]) / 1000
_KEPT_LEVELS = np.array([*_LOW, 0.5, *(1 - _LOW[::-1])])
"""The ranks that a finished table keeps. The answer's quantiles are among them."""
_ANSWER_SCENARIOS = 2048
_NESTED_SCENARIOS = 192
_LAST_SCENARIOS = 1024
"""The last period gets more, since a payoff jumps where earlier values only bend."""
_NUMBERS_AT_ONCE = 1 << 16
_STATES_PER_STEP, _STATES = 8192, 300_000
_NODES = (128, 512)
_DEAR = 0.004


class Distribution(NamedTuple):
    """How some accounts will end."""

    chances: Floats
    """[row, chance]"""
    wealth: Singles
    """[row, rank]: equally likely amounts, in rising order."""
    is_extrapolated: Flags
    """Whether most of a row's scenarios lead beyond the states to which V was fitted."""

    def figures(self) -> Floats:
        figures = np.hstack([self.chances, at_levels(self.wealth, np.array(QUANTILES))])
        return np.where(self.is_extrapolated[:, None], np.nan, figures)


class _Shocks(NamedTuple):
    """Equally likely draws of one period's noise."""

    noise: Floats
    """[scenario, variable]"""
    surprises: Returns
    """Gross returns over their forecasts."""
    ranks: Integers
    """The rank of final wealth that each scenario reads, so that together they are a sample.

    The list is there twice, so that a row may begin at any shift.
    """


_Q = Callable[[PostDecision, Integers], Distribution]


class PolicyEvaluation:
    """V at every step of one policy. `fineness` multiplies the number of nodes."""

    def __init__(
        self, problem: Problem, strategy: Strategy, pool: ThreadPool, fineness: int = 1
    ) -> None:
        self._problem, self._strategy, mandate = problem, strategy, problem.mandate
        self._axis, self._regressors = WealthAxis(problem), Regressors(problem)
        self._random = generator(problem.spec.solver.seed, Stream.OUTLOOK, 2)
        self._many = self._shocks(_ANSWER_SCENARIOS, _KEPT_LEVELS)
        self._few = self._shocks(_NESTED_SCENARIOS, _KEPT_LEVELS)
        nodes, each, self._scenarios = _sizes(mandate, len(self._regressors.powers))
        self._levels = even_levels(len(problem.market.noise.lattice(self._scenarios, self._random)))
        flows, growth = mandate.stages.flows, mandate.stages.cash_growth
        # Cash before a step's flow: the least that lasts to the end, and what the flows take of it.
        self._lasts = np.maximum(cash_needed(0, flows, growth) - flows, 0)
        self._owed = cash_equivalent(0, flows, growth) - flows
        self._compounding = compounding(growth, len(flows))

        self._samples = list(
            sample_states(problem, strategy, self._axis, self._regressors, nodes * fineness, each)
        )
        terminal: ValueTable | None = None
        passes = backward_induction(mandate.steps, terminal, self._expect, self._follow, pool)
        self._values = {n + 1: value.thinned(_KEPT_LEVELS) for n, value, _ in passes if value}
        self.nbytes = sum(
            each.coefficients.nbytes + each.grid.first_cells.nbytes
            for each in self._values.values()
        )

    def figures(self, accounts: PostDecision) -> Floats:
        """Return figures [row, figure], or NaN for an account far from the sampled states."""
        accounts, found = self._after_waiting(accounts), np.empty((len(accounts.step), FIGURES))
        is_unusual = self._regressors.is_unusual(accounts) & (accounts.step < len(self._values))
        for step in np.unique(accounts.step).tolist():
            rows = np.flatnonzero((accounts.step == step) & ~is_unusual)
            following = self._value(step + 1)
            for part in chunks(len(rows), _NUMBERS_AT_ONCE // _ANSWER_SCENARIOS):
                some = accounts.among(rows[part])
                found[rows[part]] = self._q(following, self._many, some, 0 * some.step).figures()
            if len(rows := np.flatnonzero((accounts.step == step) & is_unusual)):
                following = self._value(step + 2)
                for row in rows.tolist():
                    found[row] = self._nested(following, accounts, row).figures()[0]
        return found

    # The recursion

    def _expect(self, step: int, following: ValueTable | None, _pool: ThreadPool) -> _Q:
        """Return Q at `step`, from V at the step after it. V_N is None, as it needs no table."""
        count = self._scenarios if following else _LAST_SCENARIOS
        return partial(self._q, following, self._shocks(count, self._levels))

    def _follow(self, step: int, q: _Q, pool: ThreadPool) -> ValueTable | None:
        """Return V at `step`, by fitting Q at the policy's decisions in the sampled states."""
        nodes, decided, regressors = self._samples.pop()
        each = len(regressors) // len(nodes)
        value = ValueTable.blank(nodes, self._regressors.powers, regressors, len(self._levels))
        # Each node pairs scenarios with ranks in its own way, so that their errors average out.
        shifts = self._random.integers(len(self._levels), size=len(nodes)).repeat(each)

        def fit(part: slice) -> None:
            rows = slice(part.start * each, part.stop * each)
            chances, wealth, _ = q(decided.among(rows), shifts[rows])
            if wealth.shape[1] != len(self._levels):
                wealth = at_levels(wealth, self._levels)
            value.fit(part, regressors[rows], np.hstack([chances, wealth], dtype=np.float64))

        pool.map(fit, chunks(len(nodes), max(_NUMBERS_AT_ONCE // (each * self._scenarios), 1)))
        return value

    def _q(
        self,
        following: ValueTable | None,
        shocks: _Shocks,
        accounts: PostDecision,
        shifts: Integers,
    ) -> Distribution:
        """Return how accounts of one step will end. Arrays here are [row, scenario]."""
        mandate, market, step = self._problem.mandate, self._problem.market, int(accounts.step[0])
        forecast = market.forecast_from(accounts.predictors)
        scenarios = self._period(accounts, forecast, shocks)
        wealth, status = accounts.wealth[:, None] * scenarios.growth, accounts.status[:, None]
        variables = self._regressors.variables
        values = [x.transition(step, x.read(accounts)[:, None], scenarios) for x in variables]
        hurdle = total_hurdle(variables, values)
        if following is None:
            ends = endings(mandate.payoff, wealth, hurdle, status == Status.LOCKED)
            chances = np.count_nonzero(ends, axis=2).T / wealth.shape[1]
            return Distribution(chances, np.sort(wealth.astype(np.float32)), np.zeros(1, np.bool_))

        stopped = (status > Status.SAFE) | (wealth <= max(mandate.stages.floor - EDGE, 0))
        for variable, value in zip(variables, values, strict=True):
            if variable.has_barrier:
                stopped |= variable.is_breach(value)
        sums, final = self._in_cash(step + 1, accounts.weights, wealth, stopped)
        regressors = self._regressors.of(accounts.weights, forecast, shocks.noise, values)
        amounts = self._axis.amount(step + 1, wealth, hurdle)
        is_far = following.read(amounts, regressors, stopped, shocks.ranks, shifts, sums, final)
        final.sort()
        return Distribution(
            chances=(sums / wealth.shape[1]).clip(0, 1),
            wealth=final.clip(min=0, out=final),
            is_extrapolated=is_far & (accounts.status <= Status.SAFE),
        )

    def _period(self, accounts: PostDecision, forecast: Floats, shocks: _Shocks) -> Scenarios:
        """Return the coming period's scenarios, with one row for each account."""
        net, benchmark = self._problem.net_returns, self._problem.benchmark
        gross, benchmark_growth = np.exp(net.logs(forecast)), np.zeros((1, 1))

        def growth(weights: Floats, expected: Returns) -> Floats:
            """Grow by each row's own forecast, and then by the surprises that all rows share."""
            factor, drifted = np.ones(len(weights)), weights.T.copy()
            grow_paths(factor, drifted, np.ascontiguousarray(expected.series), expected.cash_by_row)
            grown = np.multiply(shocks.surprises.of(drifted.T).T, factor[:, None], order="C")
            return np.asarray(np.maximum(grown, 0, out=grown))

        if benchmark:
            weights = np.tile(benchmark.weights, (len(gross), 1))
            benchmark_growth = growth(weights, net.before_fees(gross))
        own, inflation = growth(accounts.weights, net.own(gross)), np.full((1, 1), net.inflation)
        return Scenarios(own, benchmark_growth, inflation, probabilities=np.ones(1) / own.shape[1])

    def _in_cash(
        self, step: int, weights: Floats, wealth: Floats, stopped: Flags
    ) -> tuple[Floats, Singles]:
        """Return the sums of chances, and final wealth, in scenarios that hold cash for good."""
        mandate = self._problem.mandate
        sums, final = np.zeros((len(wealth), CHANCES)), np.empty(wealth.shape, np.float32)
        if len(rows := np.flatnonzero(stopped.any(axis=1))):
            sale_costs = trading_cost(mandate.stages.cost_rates, weights[rows])
            cash = wealth[rows] * (1 - sale_costs[:, None])
            end = (cash - self._owed[step]) * self._compounding[step] * (cash > self._lasts[step])
            ends = endings(mandate.payoff, end, 0.0, bool(mandate.stages.lock_floor[step] < np.inf))
            sums[rows], final[rows] = np.count_nonzero(ends & stopped[rows], axis=2).T, end
        return sums, final

    def _shocks(self, count: int, levels: Floats) -> _Shocks:
        """Draw about `count` scenarios, for reading a table whose ranks stand at `levels`."""
        noise, net = (
            self._problem.market.noise.lattice(count, self._random),
            self._problem.net_returns,
        )
        gross = np.exp(net.changes(noise))
        surprises = Returns(gross, 1.0 if net.has_sure_cash else gross[:, -1:])
        ranks = np.searchsorted((levels[1:] + levels[:-1]) / 2, even_levels(len(noise)))
        return _Shocks(noise, surprises, np.tile(ranks, 2))

    # More exact periods, where a table would be too rough

    def _value(self, step: int) -> ValueTable | None:
        return self._values[step].padded() if step in self._values else None

    def _nested(
        self, following: ValueTable | None, accounts: PostDecision, row: int
    ) -> Distribution:
        """Take two exact periods for one account, in which unusual predictors fade."""
        count = len(self._few.noise)
        copies = accounts.among(np.full(count, row))
        later = copies.advanced(self._problem, self._strategy, self._few.noise)
        chances, wealth, is_far = self._q(following, self._few, later, np.arange(count))
        pooled = chances.mean(axis=0)[None], np.sort(wealth, axis=None)[None]
        return Distribution(*pooled, np.array([is_far.mean() > 0.5]))

    def _after_waiting(self, accounts: PostDecision) -> PostDecision:
        """Move each account in cash on to its next trade, if its course until then is certain.

        No risk would blur a jump of V between two nodes for it.
        """
        mandate = self._problem.mandate
        if mandate.predictors or mandate.has_benchmark or not mandate.has_sure_cash:
            return accounts
        accounts = accounts.among(np.arange(len(accounts.step)))
        waits = ~accounts.weights.any(axis=1) & (accounts.status == Status.ACTIVE)
        for step in range(mandate.steps - 1):
            if len(rows := np.flatnonzero(waits & (accounts.step == step))):
                calm = np.zeros((len(rows), len(self._problem.market.variables)))
                later = accounts.among(rows).advanced(self._problem, self._strategy, calm)
                for field, values in zip(accounts, later, strict=True):
                    np.asarray(field)[rows] = values
                waits[rows] = ~later.weights.any(axis=1) & (later.status == Status.ACTIVE)
        return accounts


def _sizes(mandate: Mandate, terms: int) -> tuple[int, int, int]:
    """Return the numbers of nodes, of sampled states at each, and of scenarios."""
    if terms == 1:
        return _NODES[1], 1, _LAST_SCENARIOS
    # V bends sharply in a drawdown's cushion, and in holdings that are dear to trade.
    care = 2 if mandate.stages.limits_drawdown or mandate.stages.cost_rates.max() > _DEAR else 1
    each = 2 * care * terms
    nodes = min(_STATES_PER_STEP, _STATES // mandate.steps) // each
    return int(np.clip(nodes, *_NODES)), each, 128 * care
