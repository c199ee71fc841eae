"""The benchmark's value as a state variable."""

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.problem.building import Problem
from targetrange.engine.problem.paths import fresh_periods
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.benchmark import after_flow
from targetrange.engine.rules.decision import States
from targetrange.engine.rules.net_returns import Returns
from targetrange.engine.rules.payoffs import EDGE
from targetrange.engine.rules.period import grow_paths
from targetrange.engine.solvers.grid.forecast import Expected, Forecast
from targetrange.engine.solvers.grid.scenarios import DiscreteMarket, Scenarios
from targetrange.engine.solvers.grid.state_variables.interface import StateVariable

_SAMPLED_PATHS = 2000
_RARELY = 0.002
_MARGIN = 1.15
_MANY = 25


class BenchmarkValue(StateVariable):
    """What the benchmark is worth, over starting wealth. It takes the account's flows."""

    name = "benchmark"
    is_hurdle = True

    def applies(self) -> bool:
        return self.mandate.has_benchmark

    def node_count(self, problem: Problem, has_factors: bool) -> int:
        if self.mandate.has_sure_cash and not (
            problem.benchmark and problem.benchmark.weights.any()
        ):
            return 1
        if self.mandate.stages.floor:
            # Near a floor, which stays put as the target moves, V changes fast from node to node.
            return 9 if has_factors else _MANY
        return 3 if has_factors else 7

    def nodes(self, problem: Problem, market: DiscreteMarket, count: int) -> Floats:
        """Spread the nodes evenly in the square root, with the typical value in the middle."""
        typical, flows = market.typical_benchmark[:-1], self.mandate.stages.flows
        if count == 1:
            return typical[:, None]
        periods = fresh_periods(problem, Stream.STATES, slice(0, _SAMPLED_PATHS))
        values = [
            after_flow(np.asarray(period.benchmark_before), step, flows[step])
            for step, period in enumerate(periods)
        ]
        low, high = np.quantile(values, [_RARELY, 1 - _RARELY], axis=1)
        low, high, half = np.minimum(low, typical), np.maximum(high, typical + 0.01), count // 2

        def side(likely: Floats, furthest: Floats) -> Floats:
            # Where there are many nodes, all but the furthest are spent where paths go.
            end, points = (likely, half) if count == _MANY else (furthest, half + 1)
            between = np.linspace(np.sqrt(typical), np.sqrt(end), points)[1:half] ** 2
            return np.vstack([between, furthest])

        nodes = np.vstack([side(low, low / _MARGIN)[::-1], typical, side(high, high * _MARGIN)]).T
        # Nodes must rise strictly, even where the typical benchmark has run out.
        return np.ascontiguousarray(nodes + EDGE * (np.arange(count) - half))

    def transition(self, step: int, value: Floats, scenarios: Scenarios) -> Floats:
        return after_flow(
            value * scenarios.benchmark, step + 1, self.mandate.stages.next_flow(step)
        )

    def position(
        self, states: States, forecast: Forecast, expected: Expected, typical: Expected
    ) -> tuple[Floats, float]:
        """Shift the benchmark by its own forecast, as wealth is shifted by the portfolio's."""
        usual = forecast.benchmark_weights[states.step, None, : typical.growth.shape[1] - 1]
        usually = Returns(typical.growth, typical.growth[0, -1]).of(usual)[0]
        if forecast.covariance is None or states.benchmark_weights is None:
            now = Returns(expected.growth, expected.growth[:, -1:]).of(usual)[:, 0]
            return states.benchmark * (now / usually), 0.0
        weights = np.where(np.isnan(states.benchmark_weights), usual, states.benchmark_weights)
        returns = expected.growth.take(np.arange(len(weights)), axis=0, mode="clip")
        shifted = states.benchmark / usually
        grow_paths(shifted, weights.T.copy(), returns, returns[:, -1].copy())
        return shifted, 0.0

    def regressor(self, value: Floats) -> Floats:
        return np.sqrt(value)
