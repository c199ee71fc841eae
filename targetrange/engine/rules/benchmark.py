"""The portfolio that a relative target is measured against."""

from dataclasses import dataclass

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.rules.net_returns import Returns


@dataclass(frozen=True)
class Benchmark:
    weights: Floats
    """Of the market's leading variables, which are log returns. Cash is the rest."""
    rebalanced: bool


class BenchmarkPaths:
    """A benchmark's value along many paths. A flow is spread over what it then holds."""

    def __init__(self, benchmark: Benchmark, value: Floats) -> None:
        self.value = value
        self.weights = np.tile(benchmark.weights, (len(value), 1))
        self._rebalanced = benchmark.rebalanced

    def advance(self, step: int, flow: float, returns: Returns) -> None:
        growth = (
            returns.cash
            + np.einsum("ps,ps->p", self.weights, returns.series - returns.cash)[:, None]
        )
        self.value = after_flow(self.value, step, flow) * growth[:, 0]
        if not self._rebalanced:
            self.weights = self.weights * (returns.series / growth)


def after_flow(value: Floats, step: int, flow: Floats | float) -> Floats:
    """A benchmark that has run out of money stays at 0, as wealth does."""
    return np.where((value > 0) | (step == 0), np.maximum(value + flow, 0.0), 0.0)
