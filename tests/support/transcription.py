"""The paper's two-stage method, equation by equation in plain NumPy. It shares no engine code.

Costs follow the service: the regression is on wealth after the trade, and a decision values each
portfolio at the wealth left after trading to it. A locked path ends on the upper target.
"""

from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import ndtr


def skewed_value(mean, deviation, lower, upper):
    a, b = (lower - mean) / deviation, (upper - mean) / deviation
    density_a, density_b = np.exp(-a * a / 2), np.exp(-b * b / 2)
    inside = np.where(a > 0, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a))
    return (mean - lower) * inside - deviation * (density_b - density_a) / np.sqrt(2 * np.pi)


def second_order(z, w):
    """Every product of at most two of the predictors and wealth, along a new last axis."""
    variables = [np.ones_like(w), w - 1, *np.moveaxis(z, -1, 0)]
    pairs = combinations_with_replacement(variables, 2)
    return np.stack(np.broadcast_arrays(*(x * y for x, y in pairs)), axis=-1)


@dataclass
class Transcription:
    portfolios: np.ndarray  # [portfolio, asset]
    steps: int
    cash: float
    cost: float
    lower: float
    upper: float
    beta: dict = field(default_factory=dict)
    sigma: dict = field(default_factory=dict)

    def fit(self, z, returns, wealth):
        """z[step, path, predictor], gross returns[step, path, asset], random wealth[step, path]."""
        for n in reversed(range(self.steps)):
            design = second_order(z[n], wealth[n])
            ends = np.column_stack(
                [self.terminal_wealth(n, a, wealth[n], z, returns) for a in self.portfolios]
            )
            self.beta[n], _, rank, _ = np.linalg.lstsq(design, ends, rcond=None)
            squares = ((ends - design @ self.beta[n]) ** 2).sum(axis=0)
            self.sigma[n] = np.sqrt(squares / (len(design) - rank)).clip(min=1e-12)
        return self

    def terminal_wealth(self, n, portfolio, w, z, returns):
        a = np.tile(portfolio, (len(w), 1))
        locked = np.zeros(len(w), bool)
        for t in range(n, self.steps):
            if t > n:
                sold = w * (1 - self.cost * a.sum(axis=1))
                locked |= sold * self.cash ** (self.steps - t) >= self.upper
                chosen = self.portfolios[self.values(t, z[t], w, a).argmax(axis=1)]
                w, a = w * (1 - self.cost * np.abs(chosen - a).sum(axis=1)), chosen
            growth = self.cash + (a * (returns[t] - self.cash)).sum(axis=1)
            w, a = w * growth, a * returns[t] / growth[:, None]
        return np.where(locked, self.upper, w)

    def values(self, n, z, w, held):
        """The continuation value [path, portfolio]."""
        if not self.cost:
            mean = second_order(z, w) @ self.beta[n]
        else:
            traded = np.abs(self.portfolios - held[:, None]).sum(axis=2)
            basis = second_order(z[:, None], w[:, None] * (1 - self.cost * traded))
            mean = np.einsum("mjk,kj->mj", basis, self.beta[n])
        return skewed_value(mean, self.sigma[n], self.lower, self.upper)
