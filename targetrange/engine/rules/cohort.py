"""Many paths that follow a strategy through the rules of a period, in step with one another.

An allocation is one `rebalance` of a cohort. An evaluation or a backtest is N of them, each
followed by `grow`.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Flags, Floats
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import Lanes, fetch, lane_count, load, minimum, store, where
from targetrange.engine.rules.benchmark import after_flow
from targetrange.engine.rules.decision import States, Status, Statuses, Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import (
    breaches,
    cash_return,
    grow,
    is_safe,
    locks,
    next_peak_ratio,
    pay,
    sale_proceeds,
    trade,
)
from targetrange.engine.rules.stages import Stages


class Rebalancing(NamedTuple):
    """What a cohort did at one step."""

    before: States
    """The states in which it decided."""
    weights: Floats
    """[asset, path] after the trade."""
    value: Floats
    """The strategy's estimate of each active path's payoff."""
    cost: Floats
    """Each path's cost of trading, over starting wealth."""
    turnover: Floats


class Cohort:
    """The state of many paths at one step, with wealth over starting wealth."""

    def __init__(
        self,
        stages: Stages,
        wealth: Floats,
        held: Floats,
        status: Statuses,
        peak_ratio: Floats,
        breached: Flags,
    ) -> None:
        """Take over the arrays, to update in place. `held` is [asset, path], the rest [path]."""
        self.stages = stages
        self.wealth = wealth
        self.held = held
        self.status = status
        self.peak_ratio = peak_ratio
        self.breached = breached
        self._before_costs = wealth

    @classmethod
    def at_start(cls, mandate: Mandate, paths: int, stages: Stages | None = None) -> "Cohort":
        """Return paths in the mandate's initial state, under its stages unless others are given."""
        return cls(
            stages or mandate.stages,
            np.full(paths, mandate.initial_wealth),
            np.repeat(mandate.initial_holdings[:, None], paths, axis=1),
            np.zeros(paths, np.int8),
            np.full(paths, mandate.initial_peak_ratio),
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
        """Pay the step's flow, ask the strategy about the paths that still invest, and trade.

        `benchmark` is its value before the flow. `flows` gives each path a flow of its own.
        """
        stages, wealth, held, status = self.stages, self.wealth, self.held, self.status
        paths = len(wealth)
        cost, turnover = np.empty(paths), np.empty(paths)
        flows = np.full(paths, stages.flows[step]) if flows is None else flows
        peak_ratio, breached = self.peak_ratio, self.breached
        _open_step(tuple(stages), step, flows, wealth, held, peak_ratio, breached, status, cost)
        benchmark = np.zeros(paths) if benchmark is None else after_flow(benchmark, step, flows)
        before = States(
            step, wealth, held, predictors, benchmark, status, peak_ratio, benchmark_weights, flows
        )
        weights, value = strategy.decide(before)
        _trade(stages.cost_rates, wealth, held, status, weights, cost, turnover)
        self._before_costs, self.wealth, self.held = wealth, wealth - cost, weights
        return Rebalancing(before, weights, value, cost, turnover)

    def grow(self, returns: Floats, inflation: Floats) -> None:
        """Let a period pass, with the net gross `returns` and the `inflation` of a `Period`."""
        self.held = self.held.copy()
        _close_step(
            self.stages,
            returns,
            inflation,
            before_costs=self._before_costs,
            wealth=self.wealth,
            held=self.held,
            peak_ratio=self.peak_ratio,
            breached=self.breached,
        )


@kernel
def _open_step(
    stage_fields: Fields,
    step: int,
    flows: Floats,
    wealth: Floats,
    held: Floats,
    peak_ratio: Floats,
    breached: Flags,
    status: Statuses,
    proceeds: Floats,
) -> None:
    """Pay each path's flow, and set its status. `proceeds` is scratch space."""
    stages = Stages(*stage_fields)
    for path in range(len(wealth) if step else 0):
        breached[path] |= breaches(stages, wealth[path], peak_ratio[path])
    for at in range(0, _in_vectors(wealth), lane_count(wealth)):
        _pay(stages, step, flows, wealth, held, proceeds, at, load(wealth, at))
    for at in range(_in_vectors(wealth), len(wealth)):
        _pay(stages, step, flows, wealth, held, proceeds, at, wealth[at])
    for path in range(len(wealth)):
        # Without branches, which no processor could predict. A later line overrules an earlier.
        is_locked = (status[path] == Status.LOCKED.value) | locks(stages, step, proceeds[path])
        now = Status.SAFE.value if is_safe(stages, step, proceeds[path]) else Status.ACTIVE.value
        now = Status.BREACHED.value if breached[path] else now
        now = Status.LOCKED.value if is_locked else now
        status[path] = Status.RUINED.value if wealth[path] <= 0 else now


@inlined
def _in_vectors(paths: Floats) -> int:
    """Return how many paths fill whole vectors. The rest are taken one by one."""
    return len(paths) - len(paths) % lane_count(paths)  # type: ignore[no-any-return]


@inlined
def _pay(
    stages: Stages,
    step: int,
    flows: Floats,
    wealth: Floats,
    held: Floats,
    proceeds: Floats,
    at: int,
    before: Lanes,
) -> None:
    after = pay(fetch(flows, at, before), step, before, held, at)
    store(wealth, at, after)
    store(proceeds, at, sale_proceeds(stages, after, held, at))


@kernel
def _trade(
    cost_rates: Floats,
    wealth: Floats,
    held: Floats,
    status: Statuses,
    weights: Floats,
    cost: Floats,
    turnover: Floats,
) -> None:
    """Put paths that are not active into cash, and fill in each path's cost and turnover."""
    for asset in range(len(weights)):
        for path in range(len(wealth)):
            is_active = status[path] == Status.ACTIVE.value
            weights[asset, path] = where(is_active, weights[asset, path], 0.0)
    for at in range(0, _in_vectors(wealth), lane_count(wealth)):
        _charge(cost_rates, held, weights, cost, turnover, at, load(wealth, at))
    for at in range(_in_vectors(wealth), len(wealth)):
        _charge(cost_rates, held, weights, cost, turnover, at, wealth[at])


@inlined
def _charge(
    cost_rates: Floats,
    held: Floats,
    weights: Floats,
    cost: Floats,
    turnover: Floats,
    at: int,
    wealth: Lanes,
) -> None:
    share, traded = trade(cost_rates, weights, at, held, at, wealth, wealth)
    store(cost, at, minimum(share, 1.0) * wealth)
    store(turnover, at, where(wealth > 0.0, traded, 0.0))


@kernel
def _close_step(
    stages: Stages,
    returns: Floats,
    inflation: Floats,
    before_costs: Floats,
    wealth: Floats,
    held: Floats,
    peak_ratio: Floats,
    breached: Flags,
) -> None:
    for path in range(len(wealth)):
        opening, own = before_costs[path], returns[path]
        wealth[path] = grow(wealth[path], held, path, own, cash_return(stages, own))
        prices = inflation[min(path, len(inflation) - 1)]
        growth = where(opening > 0.0, wealth[path] / opening * prices, 1.0)
        peak_ratio[path] = next_peak_ratio(peak_ratio[path], growth)
        breached[path] |= breaches(stages, wealth[path], peak_ratio[path])
