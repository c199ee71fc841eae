"""Wealth over its peak as a state variable, for a limit on drawdown."""

import numpy as np

from targetrange.arrays import Flags, Floats
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.decision import States
from targetrange.engine.rules.payoffs import EDGE
from targetrange.engine.rules.period import drawdown_barrier, next_peak_ratio
from targetrange.engine.solvers.grid.forecast import Expected, Forecast
from targetrange.engine.solvers.grid.scenarios import DiscreteMarket, Scenarios
from targetrange.engine.solvers.grid.state_variables.interface import StateVariable


class PeakRatio(StateVariable):
    """Wealth over the highest value that it has had, both in the money of the day."""

    name = "peak_ratio"
    has_barrier = True

    def applies(self) -> bool:
        return self.mandate.stages.limits_drawdown

    def node_count(self, problem: Problem, has_factors: bool) -> int:
        return 6 if has_factors else 12

    def nodes(self, problem: Problem, market: DiscreteMarket, count: int) -> Floats:
        """Put the nodes closer together near the limit, where the value bends most."""
        cushions = np.linspace(0, 1, count) ** 1.5
        return np.tile(
            1 - self.mandate.stages.max_drawdown * (1 - cushions), (self.mandate.steps, 1)
        )

    def transition(self, step: int, value: Floats, scenarios: Scenarios) -> Floats:
        return np.asarray(next_peak_ratio(value, scenarios.growth * scenarios.inflation))

    def position(
        self, states: States, forecast: Forecast, expected: Expected, typical: Expected
    ) -> tuple[float, Floats]:
        """The peak stays put, so the ratio moves with wealth and with unusual inflation."""
        slope = states.peak_ratio / np.maximum(states.wealth, 1e-300)
        return 0.0, slope * (expected.inflation / typical.inflation)

    def regressor(self, value: Floats) -> Floats:
        return np.sqrt(np.maximum(value - (1 - self.mandate.stages.max_drawdown), 0))

    def barrier(self, wealth: Floats, value: Floats) -> Floats:
        return np.asarray(drawdown_barrier(self.mandate.stages, wealth, value))

    def is_breach(self, value: Floats) -> Flags:
        return value < 1 - self.mandate.stages.max_drawdown - EDGE
