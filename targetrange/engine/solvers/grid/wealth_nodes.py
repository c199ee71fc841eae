"""Where the grid's nodes go: densely near the target's edges and near likely wealth.

The edges are what cash would carry to the target's by the horizon, and those of a floor.
Each has a node on either side, a hair apart. So no jump of the value is ever interpolated across.
"""

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.rules.cash import cash_equivalent, cash_needed, compounding
from targetrange.engine.rules.mandate import Mandate

_HAIR = 1e-7
_NEAR_ZERO = 1e-9
_SAMPLES = 512
_NEAR = np.sinh(np.linspace(-3, 3, 64))


class NodePlan:
    def __init__(
        self, mandate: Mandate, count: int, deviation: float, drift: float, final_benchmark: float
    ) -> None:
        """`deviation` and `drift` are the highest of any portfolio's log return over a period."""
        stages, payoff, steps = mandate.stages, mandate.payoff, mandate.steps
        self._count, self._steps = count, steps
        self._deviation = max(deviation, 0.003)
        self._hair = _HAIR * max(1, payoff.lower) / compounding(stages.cash_growth, steps)
        self._cautious = _compounded(stages.flows, stages.cash_growth)
        self._bold = _compounded(stages.flows.clip(min=0), max(np.exp(drift), stages.cash_growth))
        withdrawals = -stages.flows[1:][stages.flows[1:] < 0]
        self._last_penny = withdrawals.mean() / 2 if len(withdrawals) else np.inf
        edges = []
        if not payoff.is_utility:
            edges.append(
                cash_needed(payoff.lower + final_benchmark, stages.flows, stages.cash_growth)
            )
            edges.append(
                cash_equivalent(payoff.upper + final_benchmark, stages.flows, stages.cash_growth)
            )
        if stages.floor:
            edges += [
                stages.floor + stages.flows,
                cash_needed(0, stages.flows, stages.cash_growth, stages.floor),
            ]
        self._edges = np.array(edges).reshape(-1, steps)
        settled = np.isfinite(stages.lock_floor) | np.isinf(stages.safe_ceiling)
        ceiling = np.minimum(stages.lock_floor, np.where(settled, stages.safe_floor, np.inf))
        # Above this the value is constant, even for a path that must pay to sell everything.
        exposure = np.abs(mandate.portfolios.weights) @ stages.cost_rates
        self._ceiling = np.maximum(ceiling, 1e-3) * 1.01 / max(1 - exposure.max(), 0.1)

    def at(self, step: int) -> Floats:
        edges = self._edges[:, step]
        edges = edges[np.isfinite(edges) & (edges > 1e-4) & (edges < self._ceiling[step])]
        low, high = self._log_range(step, edges)
        near = (np.log(edges)[:, None] + self._deviation * _NEAR).ravel()
        logs = np.sort(np.append(np.linspace(low, high, _SAMPLES), near.clip(low, high)))
        cautious, bold = np.log([self._cautious[step], self._bold[step]])
        likely_width = self._deviation * np.sqrt(step + 1) + (bold - cautious) / 2
        measure = _share(logs) + _share(np.arctan((logs - (cautious + bold) / 2) / likely_width))
        for edge in np.log(edges):
            measure += _share(np.arcsinh((logs - edge) / (self._deviation / 3))) * 2 / len(edges)
        pairs = np.unique([edges - self._hair[step], edges + self._hair[step]])
        spread = np.linspace(0, measure[-1], self._count - len(pairs) - 1)
        nodes = np.sort(
            np.concatenate([[_NEAR_ZERO], np.exp(np.interp(spread, measure, logs)), pairs])
        )
        # A node that falls on one of a pair is nudged off it.
        return np.asarray(nodes * (1 + 1e-14 * np.arange(len(nodes))))

    def _log_range(self, step: int, edges: Floats) -> tuple[float, float]:
        so_far = 0.7 + 3.5 * self._deviation * np.sqrt(step + 1)
        to_come = 0.1 + 3 * self._deviation * np.sqrt(self._steps - step)
        lows = [np.log(self._cautious[step]) - so_far, np.log(self._last_penny)]
        highs = [np.log(self._bold[step]) + so_far, *(np.log(edges) + to_come)]
        high = min(max(highs), np.log(self._ceiling[step]), 60)
        low = min(*lows, *(np.log(edges) - to_come), high - 0.7)
        return max(low, np.log(1e-5)), high


def _compounded(flows: Floats, growth: float) -> Floats:
    """Wealth after each step's flow at a steady growth, kept positive to have a logarithm."""
    wealth = np.ones(len(flows))
    for step in range(1, len(flows)):
        wealth[step] = max(wealth[step - 1] * growth + flows[step], 0.1)
    return wealth


def _share(rising: Floats) -> Floats:
    return np.asarray((rising - rising[0]) / (rising[-1] - rising[0]))
