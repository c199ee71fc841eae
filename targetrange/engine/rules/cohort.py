"""Paths that follow a strategy through the rules of a period, in step with one another.

An allocation is one `rebalance` of a cohort; an evaluation or a backtest is N of them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Flags, Floats
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import Lanes, fetch, lane_count, load, minimum, store, where
from targetrange.engine.rules.benchmark import after_flow
from targetrange.engine.rules.decision import States, Status, Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import (
    Stages,
    barrier,
    breaches,
    grow,
    is_safe,
    locks,
    next_peak_ratio,
    pay,
    sale_proceeds,
    trade,
)

_State = tuple[Floats, Floats, Floats, Flags]
"""Wealth, holdings, wealth over its peak, and whether each path has breached."""


class Rebalancing(NamedTuple):
    before: States
    weights: Floats
    """[asset, path]"""
    value: Floats
    cost: Floats
    """Over starting wealth."""
    turnover: Floats


class Cohort:
    def __init__(
        self,
        stages: Stages,
        wealth: Floats,
        held: Floats,
        status: NDArray[np.int8],
        peak_ratio: Floats,
        breached: Flags,
    ) -> None:
        """Takes over the arrays; `held` is [asset, path]."""
        self.stages = stages
        self.wealth = wealth
        self.held = held
        self.status = status
        self.peak_ratio = peak_ratio
        self.breached = breached
        self._opening = wealth

    @classmethod
    def at_start(cls, mandate: Mandate, paths: int, stages: Stages | None = None) -> "Cohort":
        return cls(
            stages or mandate.stages,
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
        flows = np.full(paths, self.stages.flows[step]) if flows is None else flows
        state = (self.wealth, self.held, self.peak_ratio, self.breached)
        _open(tuple(self.stages), step, flows, state, self.status, barriers, cost)
        rival = np.zeros(paths) if benchmark is None else after_flow(benchmark, step, flows)
        guards = (self.peak_ratio, barriers, benchmark_weights, flows)
        before = States(step, self.wealth, self.held, predictors, rival, self.status, *guards)
        weights, value = strategy.decide(before)
        _trade(self.stages.cost_rates, self.wealth, self.held, self.status, weights, cost, turnover)
        self._opening, self.wealth, self.held = self.wealth, self.wealth - cost, weights
        return Rebalancing(before, weights, value, cost, turnover)

    def grow(self, gross_returns: Floats) -> None:
        """Let a period pass; `gross_returns` has a row for each path."""
        self.held = self.held.copy()
        state = (self.wealth, self.held, self.peak_ratio, self.breached)
        _grow(tuple(self.stages), state, self._opening, gross_returns)


@kernel
def _open(
    fields: Fields,
    step: int,
    flows: Floats,
    state: _State,
    status: NDArray[np.int8],
    barriers: Floats,
    proceeds: Floats,
) -> None:
    stages = Stages(*fields)
    wealth, _, peak_ratio, breached = state
    for path in range(len(wealth) if step else 0):
        breached[path] |= breaches(stages, wealth[path], peak_ratio[path])
    for at in range(0, _in_vectors(wealth), lane_count(wealth)):
        _pay(stages, step, flows, state, (barriers, proceeds), at, load(wealth, at))
    for at in range(_in_vectors(wealth), len(wealth)):
        _pay(stages, step, flows, state, (barriers, proceeds), at, wealth[at])
    for path in range(len(wealth)):
        # Without branches, which no processor could predict. A later line overrules an earlier.
        is_locked = (status[path] == Status.LOCKED.value) | locks(stages, step, proceeds[path])
        now = Status.SAFE.value if is_safe(stages, step, proceeds[path]) else Status.ACTIVE.value
        now = Status.BREACHED.value if breached[path] else now
        now = Status.LOCKED.value if is_locked else now
        status[path] = Status.RUINED.value if wealth[path] <= 0 else now


@inlined
def _in_vectors(paths: Floats) -> int:
    """How many fill whole vectors. The rest go one by one."""
    return len(paths) - len(paths) % lane_count(paths)  # type: ignore[no-any-return]


@inlined
def _pay(
    stages: Stages,
    step: int,
    flows: Floats,
    state: _State,
    results: tuple[Floats, Floats],
    at: int,
    before: Lanes,
) -> None:
    (wealth, held, peak_ratio, _), (barriers, proceeds) = state, results
    after = pay(fetch(flows, at, before), step, before, held, at)
    store(wealth, at, after)
    store(barriers, at, barrier(stages, after, fetch(peak_ratio, at, after)))
    store(proceeds, at, sale_proceeds(stages, after, held, at))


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
    for asset in range(len(weights)):
        for path in range(len(wealth)):
            is_active = status[path] == Status.ACTIVE.value
            weights[asset, path] = where(is_active, weights[asset, path], 0.0)
    for at in range(0, _in_vectors(wealth), lane_count(wealth)):
        _charge(cost_rates, held, weights, (cost, turnover), at, load(wealth, at))
    for at in range(_in_vectors(wealth), len(wealth)):
        _charge(cost_rates, held, weights, (cost, turnover), at, wealth[at])


@inlined
def _charge(
    cost_rates: Floats,
    held: Floats,
    weights: Floats,
    results: tuple[Floats, Floats],
    at: int,
    wealth: Lanes,
) -> None:
    share, traded = trade(cost_rates, weights, at, held, at, wealth, wealth)
    store(results[0], at, minimum(share, 1.0) * wealth)
    store(results[1], at, where(wealth > 0.0, traded, 0.0))


@kernel
def _grow(fields: Fields, state: _State, opening: Floats, gross_returns: Floats) -> None:
    stages = Stages(*fields)
    wealth, held, peak_ratio, breached = state
    for path in range(len(wealth)):
        wealth[path] = grow(stages, wealth[path], held, path, gross_returns[path])
        peak_ratio[path] = next_peak_ratio(peak_ratio[path], opening[path], wealth[path])
        breached[path] |= breaches(stages, wealth[path], peak_ratio[path])
