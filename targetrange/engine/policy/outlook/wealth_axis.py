"""The *amount* along which a policy evaluation has its nodes: wealth before a step's flow.

With a hurdle, such as a benchmark, it is the wealth that would stand likewise against one of the
usual size. So the target's edges lie at the same amounts whatever the hurdle is. The nodes reach
further than the solver's, since final wealth still varies where the payoff no longer does.
"""

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.cash import cash_equivalent, cash_needed, compounding

_HAIR = 1e-8
_LEAST_EDGE = 0.02
_BELOW, _ABOVE = 6.0, 4.0
"""How far the logs of nodes go beyond the usual amount and the edges."""
_FAR = 1e3
_OFFSETS = np.sinh(np.linspace(-12, 12, 193))


class WealthAxis:
    """Places one policy's nodes, and converts between wealth and the amount along them."""

    def __init__(self, problem: Problem) -> None:
        mandate, assets = problem.mandate, len(problem.mandate.assets)
        stages, payoff, menu = mandate.stages, mandate.payoff, mandate.portfolios.weights
        flows, growth = stages.flows, stages.cash_growth
        variances = (menu @ problem.market.noise.covariance[:assets, :assets] * menu).sum(axis=1)
        self._deviation = float(np.sqrt(max(variances.max(), 1e-5)))
        self._mandate = mandate
        self.usual = _usual(problem)
        discount = 1 / compounding(growth, mandate.steps)
        self._lower = payoff.lower * discount - flows
        self._width = (payoff.upper - payoff.lower if payoff.upper < np.inf else 0.0) * discount
        self._usual_edge = np.maximum(self.usual + flows + self._lower, _LEAST_EDGE)
        # Where the figures jump, and how many nodes each deserves.
        edges = [(self._usual_edge, 1.0), (self._usual_edge + self._width, 0.4)]
        if not mandate.has_benchmark:
            edges = [
                (cash_needed(payoff.lower, flows, growth) - flows, 1.0),
                (cash_equivalent(payoff.upper, flows, growth) - flows, 0.4),
                (cash_needed(0, flows, growth, stages.floor) - flows, 0.3),
            ]
        self._edges, self._shares = map(np.array, zip(*edges, (-flows, 0.0), strict=True))

    def amount(self, step: int, wealth: Floats, hurdle: Floats | float) -> Floats:
        """Return the amount for wealth before the step's flow, and a hurdle after it."""
        if not self._mandate.has_benchmark:
            return wealth
        return self._moved(step, wealth, hurdle + self._lower[step], self._usual_edge[step])

    def wealth(self, step: int, amount: Floats, hurdle: Floats) -> Floats:
        """Invert `amount`."""
        if not self._mandate.has_benchmark:
            return amount
        moved = self._moved(step, amount, self._usual_edge[step], hurdle + self._lower[step])
        return moved.clip(min=1e-9)

    def _moved(self, step: int, wealth: Floats, edge: Floats, new_edge: Floats) -> Floats:
        """Move the lower edge, keeping distances within the range and stretching the others."""
        inside = (wealth - edge).clip(0, self._width[step])
        stretch = np.maximum(new_edge, _LEAST_EDGE) / np.maximum(edge, _LEAST_EDGE)
        return np.asarray(new_edge + inside + (wealth - edge - inside) * stretch)

    def nodes(self, step: int, count: int) -> Floats:
        """Return nodes that are dense near the edges, and a hair to either side of each."""
        stages, edges = self._mandate.stages, self._edges[:, step]
        exists = (edges > 1e-4) & (edges < np.inf)
        edges, shares = edges[exists], self._shares[exists]
        anchors = np.log([self.usual[step], *edges])
        low = anchors.min() - _BELOW
        locks = np.log(max(stages.lock_floor[step] - stages.flows[step], 1e-3)) + self._deviation
        high = max(min(anchors.max() + _ABOVE, locks), low + 1)
        near, far = self._deviation / 30, self._deviation * np.sqrt(self._mandate.steps)
        logs = np.sort(anchors[:, None] + near * _OFFSETS, axis=None).clip(low, high)
        measure = 2 * np.arcsinh((logs - anchors[0]) / far)
        measure += shares @ np.arcsinh((logs - anchors[1:, None]) / near)
        pairs = np.outer(np.unique(edges.round(12)), [1 - _HAIR, 1 + _HAIR]).ravel()
        spread = np.linspace(measure[0], measure[-1], count - len(pairs) - 2)
        inner = np.sort([*np.exp(np.interp(spread, measure, logs)), *pairs])
        # A node that falls on another is nudged off it.
        return np.asarray([1e-9, *inner, _FAR * inner[-1]] * (1 + 1e-14 * np.arange(count)))


def _usual(problem: Problem) -> Floats:
    """Return the benchmark, or else the mean portfolio, before each flow on the mean path."""
    mandate, net_returns = problem.mandate, problem.net_returns
    gross = np.exp(net_returns.logs(problem.market.mean_path(mandate.steps)[1:]))
    start, returns = mandate.initial_wealth, net_returns.own(gross)
    weights = mandate.portfolios.weights.mean(axis=0)
    if problem.benchmark:
        start, returns = mandate.benchmark_start, net_returns.before_fees(gross)
        weights = problem.benchmark.weights
    path = [start]
    for flow, growth in zip(mandate.stages.flows, returns.of(weights[None])[:, 0], strict=True):
        path.append(max((path[-1] + flow) * growth, 0.1))
    return np.array(path[:-1]).clip(min=0.1)
