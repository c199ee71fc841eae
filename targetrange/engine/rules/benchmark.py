"""The portfolio that a relative target is measured against."""

from dataclasses import dataclass

import numpy as np

from targetrange.arrays import Floats


@dataclass(frozen=True)
class Benchmark:
    weights: Floats
    """Of the market's leading variables, which are log returns. Cash is the rest."""
    rebalanced: bool


class BenchmarkPaths:
    """A benchmark's value along many paths. A flow is spread over what it then holds."""

    def __init__(self, benchmark: Benchmark, value: Floats, cash_growth: float) -> None:
        self.value = value
        self.weights = np.tile(benchmark.weights, (len(value), 1))
        self._rebalanced = benchmark.rebalanced
        self._cash_growth = cash_growth

    def growth(self, states: Floats) -> Floats:
        """Gross return over the period that ends in the market's `states`."""
        excess = np.exp(states[:, : self.weights.shape[1]]) - self._cash_growth
        return np.asarray(self._cash_growth + (self.weights * excess).sum(axis=1))

    def advance(self, step: int, flow: float, states: Floats) -> None:
        growth = self.growth(states)
        self.value = after_flow(self.value, step, flow) * growth
        if not self._rebalanced:
            self.weights *= np.exp(states[:, : self.weights.shape[1]]) / growth[:, None]


def after_flow(value: Floats, step: int, flow: float) -> Floats:
    """A benchmark that has run out of money stays at 0, as wealth does."""
    return np.where((value > 0) | (step == 0), np.maximum(value + flow, 0.0), 0.0)
