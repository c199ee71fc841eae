"""Where the grid's nodes of wealth go: densely near the target's edges and near likely wealth.

A node stands for an amount x, which is wealth moved by any hurdle (see `warp`). So the target's
edges lie at the same nodes in every layer. Each edge has a node on it and another a hair outside,
so that no jump of the value is ever interpolated across, and a tie counts as on target.
"""

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.rules.cash import cash_equivalent, cash_needed, compounding
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import trading_cost

_HAIR = 2e-7
_NEAR_ZERO = 1e-9
_SAMPLES = 512
_NEAR = np.sinh(np.linspace(-3, 3, 64))
_FAR_BEHIND = 6
"""Nodes for accounts so far behind a large hurdle that x is near 0 or negative."""


def wealth_nodes(
    mandate: Mandate,
    count: int,
    growth: Floats,
    typical: Floats,
    hurdles: Floats,
    warps: Floats | None,
) -> Floats:
    """Return `count` strictly rising nodes for each step, as [step, node].

    `growth` is [portfolio, scenario] over one period. The hurdle is `typical` [step 0 to N] on the
    mean path, and `hurdles` [step, layer] in the layers. `warps` are those of `find_warps`.
    """
    plan = _Plan(mandate, growth, typical, hurdles, warps)
    return np.array([plan.nodes(step, count) for step in range(mandate.steps)])


class _Plan:
    """Nodes are placed by the logarithm of x plus a margin, which keeps the edges positive."""

    def __init__(
        self,
        mandate: Mandate,
        growth: Floats,
        typical: Floats,
        hurdles: Floats,
        warps: Floats | None,
    ) -> None:
        stages, payoff, self._steps = mandate.stages, mandate.payoff, mandate.steps
        flows, cash = stages.flows, stages.cash_growth
        logs, discount = np.log(growth.clip(min=0.05)), 1 / compounding(cash, self._steps)
        self._deviation = max(float(logs.std(axis=1).max()), 0.003)
        self._hair = _HAIR * max(1, payoff.lower) * discount
        self._cautious = _compounded(flows, cash)
        self._bold = _compounded(flows.clip(min=0), max(np.exp(logs.mean(axis=1).max()), cash))
        withdrawals = -flows[1:][flows[1:] < 0]
        self._last_payment = withdrawals.mean() / 2 if len(withdrawals) else np.inf

        # An account with nothing has this x in the layer of the largest hurdle.
        self._lowest = (typical[:-1] - hurdles.max(axis=1)).clip(max=0)
        self._margin = np.zeros(self._steps)
        if warps is not None:
            origin, self._lowest = warps[:, 0], 0 * self._lowest
            lower, upper = (origin + edge * discount for edge in (payoff.lower, payoff.upper))
            self._bold += origin - typical[:-1]
        elif self._lowest.any():
            # Cash secures no lead over an uncertain hurdle, but holding the hurdle itself does.
            lower, upper = (typical[:-1] + edge * discount for edge in (payoff.lower, payoff.upper))
            least = np.maximum(hurdles.max(axis=1) / 4, -2 * payoff.lower * discount)
            self._margin = (least - typical[:-1]).clip(min=0)
        else:
            lower = cash_needed(payoff.lower + typical[-1], flows, cash)
            upper = cash_equivalent(payoff.upper + typical[-1], flows, cash)
        edges = [] if payoff.is_utility else [(lower, -1), (upper, 1)]
        if stages.floor:
            edges += [(stages.floor + flows, -1), (cash_needed(0, flows, cash, stages.floor), -1)]
        self._edges = np.reshape([edge for edge, _ in edges], (-1, self._steps)) + self._margin
        self._outward = np.array([side for _, side in edges])

        # Above this the value is constant, even for a path that must pay to sell everything.
        dearest_sale = trading_cost(stages.cost_rates, mandate.portfolios.weights).max()
        self._ceiling = np.maximum(stages.settled_from, 1e-3) * 1.01 / max(1 - dearest_sale, 0.1)

    def nodes(self, step: int, count: int) -> Floats:
        """Space the nodes evenly in a measure that grows fastest where they should be dense."""
        edges = self._edges[:, step]
        exists = np.isfinite(edges) & (edges > 1e-4) & (edges < self._ceiling[step])
        edges, outward = edges[exists], self._outward[exists]
        low, high = self._log_range(step, edges)
        near = (np.log(edges)[:, None] + self._deviation * _NEAR).ravel()
        logs = np.sort(np.append(np.linspace(low, high, _SAMPLES), near.clip(low, high)))
        cautious, bold = np.log([self._cautious[step], self._bold[step]])
        likely_width = self._deviation * np.sqrt(step + 1) + (bold - cautious) / 2
        measure = _share(logs) + _share(np.arctan((logs - (cautious + bold) / 2) / likely_width))
        for edge in np.log(edges):
            measure += _share(np.arcsinh((logs - edge) / (self._deviation / 3))) * 2 / len(edges)

        fixed = np.unique([edges, edges + outward * self._hair[step]])
        lowest = np.array([_NEAR_ZERO])
        if self._lowest[step]:
            first = min(self._lowest[step] + self._margin[step], 0.0)
            lowest = np.linspace(first, np.exp(low), _FAR_BEHIND, endpoint=False)
        spread = np.linspace(0, measure[-1], count - len(fixed) - len(lowest))
        nodes = np.sort(np.concatenate([lowest, np.exp(np.interp(spread, measure, logs)), fixed]))
        # A node that falls on another is nudged off it.
        return np.asarray(nodes + np.abs(nodes) * 1e-14 * np.arange(count) - self._margin[step])

    def _log_range(self, step: int, edges: Floats) -> tuple[float, float]:
        """Cover what wealth may have become so far, and all from which an edge is in reach."""
        so_far = 0.7 + 3.5 * self._deviation * np.sqrt(step + 1)
        to_come = 0.1 + 3 * self._deviation * np.sqrt(self._steps - step)
        lows = [np.log(self._cautious[step]) - so_far, np.log(self._last_payment)]
        highs = [np.log(self._bold[step] + self._margin[step]) + so_far, *(np.log(edges) + to_come)]
        high = min(max(highs), np.log(self._ceiling[step]), 60)
        low = min(*lows, *(np.log(edges) - to_come), high - 0.7)
        return max(low, np.log(1e-5)), high


def _compounded(flows: Floats, growth: float) -> Floats:
    """Return wealth after each step's flow at a steady growth, kept positive for its logarithm."""
    wealth = np.ones(len(flows))
    for step in range(1, len(flows)):
        wealth[step] = max(wealth[step - 1] * growth + flows[step], 0.1)
    return wealth


def _share(rising: Floats) -> Floats:
    return np.asarray((rising - rising[0]) / (rising[-1] - rising[0]))
