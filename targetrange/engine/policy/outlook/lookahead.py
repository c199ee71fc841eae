"""One exact period from where accounts stand, in many scenarios, and then the next step's table.

Chances are means over the scenarios. Final wealth is a row of equally likely amounts: each scenario
gives that of one rank, and these are sorted again.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Flags, Floats, Integers, Singles
from targetrange.engine.compiled.lanes import LANES
from targetrange.engine.policy.outlook.post_decision import CHANCES, PostDecision, endings
from targetrange.engine.policy.outlook.regressors import FURTHEST, Regressors, standardised
from targetrange.engine.policy.outlook.value_table import ValueTable, fall, read
from targetrange.engine.policy.outlook.wealth_axis import WealthAxis
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.cash import cash_equivalent, cash_needed, compounding
from targetrange.engine.rules.decision import Status
from targetrange.engine.rules.net_returns import Returns


class Scenarios(NamedTuple):
    noise: Floats
    surprises: Floats
    """[series, scenario]: gross returns over their forecasts, with cash last."""
    columns: Integers
    """Which rank of a page each reads. They are listed twice, so that a row may begin anywhere."""

    @classmethod
    def of(cls, problem: Problem, noise: Floats, levels: Floats) -> "Scenarios":
        """For pages whose ranks stand at these levels."""
        changes = problem.net_returns.changes(noise)
        surprises = np.exp(np.pad(changes.T, ((0, int(problem.net_returns.has_sure_cash)), (0, 0))))
        columns = np.searchsorted((levels[1:] + levels[:-1]) / 2, even_levels(len(noise)))
        return cls(noise, surprises, np.tile(columns, 2))


class Prospect(NamedTuple):
    chances: Floats
    wealth: Singles
    """[row, rank]"""
    is_strange: Flags
    """Whether most scenarios lead beyond the states that the page was fitted to."""


class Lookahead:
    def __init__(self, problem: Problem, axis: WealthAxis, sides: Regressors) -> None:
        self._problem, self._axis, self._sides = problem, axis, sides
        flows, growth = problem.mandate.stages.flows, problem.mandate.stages.cash_growth
        # Cash before a step's flow that lasts to the end, and what then becomes of it.
        self._lasts = np.maximum(cash_needed(0, flows, growth) - flows, 0)
        self._owed = cash_equivalent(0, flows, growth) - flows
        self._compounding = compounding(growth, len(flows))

    def __call__(
        self,
        accounts: PostDecision,
        page: ValueTable | None,
        scenarios: Scenarios,
        shifts: Integers,
    ) -> Prospect:
        """The accounts are at one step. After the last there is no page."""
        mandate, step = self._problem.mandate, int(accounts.step[0]) + 1
        forecast, wealth, benchmark = self._grow(accounts, scenarios.surprises)
        (rows, count), status = wealth.shape, accounts.status[:, None]
        if page is None:
            ends = endings(mandate.payoff, wealth, benchmark, status == Status.LOCKED)
            ordered = np.sort(wealth.astype(np.float32))
            return Prospect(np.count_nonzero(ends, axis=2).T / count, ordered, np.zeros(rows, bool))
        finished, peak_ratio = (status > Status.SAFE) | (wealth <= 0), np.empty_like(wealth)
        if mandate.stages.can_breach:
            start = accounts.wealth + accounts.cost, accounts.peak_ratio
            fall(tuple(mandate.stages), start, wealth, peak_ratio, finished)
        results = self._in_cash(step, accounts.weights, wealth, finished)
        sides = self._sides.of(accounts.weights, (forecast, scenarios.noise), peak_ratio, benchmark)
        standard = standardised(sides, page.centre, page.scale)
        arrivals = self._axis.amount(step, wealth, benchmark), standard, finished
        cells, weights = np.empty(count, np.int64), np.empty((4, count), np.float32)
        room = cells, weights, np.empty((2, count, LANES), np.float32)
        read(tuple(page), self._sides.recipes, arrivals, (scenarios.columns, shifts), room, results)
        chances, final = results
        final.sort()
        beyond = np.abs(standard[..., :: max(standard.shape[2] // 32, 1)]) == FURTHEST
        is_strange = (beyond.mean(axis=2) > 0.5).any(axis=0) & (accounts.status <= Status.SAFE)
        return Prospect((chances / count).clip(0, 1), final.clip(min=0, out=final), is_strange)

    def _grow(self, accounts: PostDecision, surprises: Floats) -> tuple[Floats, Floats, Floats]:
        """The market's forecast, and wealth and the benchmark [row, scenario] a period later."""
        market, net_returns = self._problem.market, self._problem.net_returns
        states = accounts.market(market)
        forecast = np.broadcast_to(market.forecast(states), states.shape)
        gross = np.exp(net_returns.logs(forecast))
        wealth = _grown(accounts.wealth, accounts.weights.T, net_returns.own(gross), surprises)
        if (rival := self._problem.benchmark) is None:
            return forecast, wealth, np.zeros((1, 1))
        returns = net_returns.before_fees(gross)
        return forecast, wealth, _grown(accounts.benchmark, rival.weights[None], returns, surprises)

    def _in_cash(
        self, step: int, weights: Floats, wealth: Floats, finished: Flags
    ) -> tuple[Floats, Singles]:
        """The sums of chances, and final wealth, in the scenarios that hold cash for good."""
        mandate = self._problem.mandate
        chances, final = np.zeros((len(wealth), CHANCES)), np.empty(wealth.shape, np.float32)
        if len(rows := np.flatnonzero(finished.any(axis=1))):
            cash = (
                wealth[rows] * (1 - mandate.stages.cost_rates @ np.abs(weights[:, rows]))[:, None]
            )
            end = (cash - self._owed[step]) * self._compounding[step] * (cash > self._lasts[step])
            ends = endings(mandate.payoff, end, 0.0, bool(mandate.stages.lock_floor[step] < np.inf))
            chances[rows], final[rows] = np.count_nonzero(ends & finished[rows], axis=2).T, end
        return chances, final


def even_levels(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def _grown(amounts: Floats, weights: Floats, expected: Returns, surprises: Floats) -> Floats:
    stakes = np.zeros((len(amounts), len(surprises)))
    stakes[:, : weights.shape[1]] = weights * expected.series[:, : weights.shape[1]]
    stakes[:, -1:] = (1 - weights.sum(axis=1, keepdims=True)) * expected.cash
    grown = (stakes * amounts[:, None]) @ surprises
    return np.maximum(grown, 0, out=grown)
