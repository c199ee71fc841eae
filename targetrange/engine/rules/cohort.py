"""Paths that follow a strategy through the rules of a period, in step with one another.

An allocation is one `rebalance` of a cohort; an evaluation or a backtest is N of them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Flags, Floats
from targetrange.engine.compiled.jit import Fields, kernel
from targetrange.engine.rules.benchmark import after_flow
from targetrange.engine.rules.decision import Situation, Status, Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import (
    Rules,
    barrier,
    breaches,
    grow,
    is_safe,
    locks,
    pay,
    sale_proceeds,
    share_of_peak,
    trade,
)

_State = tuple[Floats, Floats, Floats, Flags]
"""Wealth, holdings, wealth over its peak, and whether each path has breached."""


class Rebalancing(NamedTuple):
    before: Situation
    weights: Floats
    """[asset, path]"""
    value: Floats
    cost: Floats
    """Over starting wealth."""
    turnover: Floats


class Cohort:
    def __init__(
        self,
        rules: Rules,
        wealth: Floats,
        held: Floats,
        status: NDArray[np.int8],
        of_peak: Floats,
        breached: Flags,
    ) -> None:
        """Takes over the arrays; `held` is [asset, path]."""
        self.rules = rules
        self.wealth = wealth
        self.held = held
        self.status = status
        self.of_peak = of_peak
        self.breached = breached
        self._opening = wealth

    @classmethod
    def at_start(cls, mandate: Mandate, paths: int, rules: Rules | None = None) -> "Cohort":
        return cls(
            rules or mandate.rules,
            np.full(paths, mandate.initial_wealth),
            np.repeat(mandate.initial_holdings[:, None], paths, axis=1),
            np.zeros(paths, np.int8),
            np.ones(paths),
            np.zeros(paths, np.bool_),
        )

    def rebalance(
        self,
        step: int,
        strategy: Strategy,
        predictors: Floats,
        benchmark: Floats | None,
        benchmark_weights: Floats | None = None,
        flows: Floats | None = None,
    ) -> Rebalancing:
        """Pay `flows` or the plan's, stop or decide, and trade. `benchmark` is before the flow."""
        paths = len(self.wealth)
        barriers, cost, turnover = np.empty(paths), np.empty(paths), np.empty(paths)
        flows = np.full(paths, self.rules.flows[step]) if flows is None else flows
        state = (self.wealth, self.held, self.of_peak, self.breached)
        _open(tuple(self.rules), step, flows, state, self.status, barriers)
        rival = np.zeros(paths) if benchmark is None else after_flow(benchmark, step, flows)
        guards = (self.of_peak, barriers, benchmark_weights, flows)
        before = Situation(step, self.wealth, self.held, predictors, rival, self.status, *guards)
        weights, value = strategy.decide(before)
        _trade(self.rules.cost_rates, self.wealth, self.held, self.status, weights, cost, turnover)
        self._opening, self.wealth, self.held = self.wealth, self.wealth - cost, weights
        return Rebalancing(before, weights, value, cost, turnover)

    def grow(self, gross_returns: Floats) -> None:
        """Let a period pass; `gross_returns` has a row for each path."""
        self.held = self.held.copy()
        state = (self.wealth, self.held, self.of_peak, self.breached)
        _grow(tuple(self.rules), state, self._opening, gross_returns)


@kernel
def _open(
    fields: Fields,
    step: int,
    flows: Floats,
    state: _State,
    status: NDArray[np.int8],
    barriers: Floats,
) -> None:
    rules = Rules(*fields)
    wealth, held, of_peak, breached = state
    for path in range(len(wealth)):
        breached[path] |= step > 0 and breaches(rules, wealth[path], of_peak[path])
        wealth[path] = pay(flows[path], step, wealth[path], held, path)
        barriers[path] = barrier(rules, wealth[path], of_peak[path])
        proceeds = sale_proceeds(rules, wealth[path], held, path)
        if wealth[path] <= 0:
            status[path] = Status.RUINED.value
        elif status[path] == Status.LOCKED.value or locks(rules, step, proceeds):
            status[path] = Status.LOCKED.value
        elif breached[path]:
            status[path] = Status.BREACHED.value
        elif is_safe(rules, step, proceeds):
            status[path] = Status.SAFE.value
        else:
            status[path] = Status.ACTIVE.value


@kernel
def _trade(
    cost_rates: Floats,
    wealth: Floats,
    held: Floats,
    status: NDArray[np.int8],
    weights: Floats,
    cost: Floats,
    turnover: Floats,
) -> None:
    for path in range(len(wealth)):
        if status[path] != Status.ACTIVE.value:
            for asset in range(len(weights)):
                weights[asset, path] = 0.0
        share, traded = trade(cost_rates, weights, path, held, path, 0.0)
        cost[path] = min(share, 1.0) * wealth[path]
        turnover[path] = traded if wealth[path] > 0 else 0.0


@kernel
def _grow(fields: Fields, state: _State, opening: Floats, gross_returns: Floats) -> None:
    rules = Rules(*fields)
    wealth, held, of_peak, breached = state
    for path in range(len(wealth)):
        wealth[path] = grow(rules, wealth[path], held, path, gross_returns[path])
        of_peak[path] = share_of_peak(of_peak[path], opening[path], wealth[path])
        breached[path] |= breaches(rules, wealth[path], of_peak[path])
