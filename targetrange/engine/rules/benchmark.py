"""The portfolio that a relative target is measured against."""

from dataclasses import dataclass

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.rules.net_returns import Returns
from targetrange.engine.rules.period import grow_paths


@dataclass(frozen=True)
class Benchmark:
    """A fixed mix of the market's series, which takes the account's flows and pays no costs."""

    weights: Floats
    """The starting weight of each of the market's return series. Cash is the rest."""
    rebalanced: bool
    """Whether it returns to those weights at each step. If not, they drift."""


class BenchmarkPaths:
    """A benchmark's `value` [path] and `weights` [path, series] along many paths."""

    def __init__(self, benchmark: Benchmark, value: Floats) -> None:
        self.value = value
        self.weights = np.tile(benchmark.weights, (len(value), 1))
        self._rebalanced = benchmark.rebalanced

    def advance(self, step: int, flow: float, returns: Returns) -> None:
        """Spread the step's flow over what the benchmark holds, and let a period pass."""
        self.value, held = after_flow(self.value, step, flow), self.weights.T.copy()
        grow_paths(self.value, held, np.ascontiguousarray(returns.series), returns.cash_by_row)
        if not self._rebalanced:
            self.weights = held.T


def after_flow(value: Floats, step: int, flow: Floats | float) -> Floats:
    """Return a benchmark's value after a flow. Like wealth, it stays at 0 once it is spent."""
    return np.where((value > 0) | (step == 0), np.maximum(value + flow, 0.0), 0.0)
