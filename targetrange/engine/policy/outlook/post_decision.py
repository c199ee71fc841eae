"""Where accounts stand after a step's trade, and the figures of how they end."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from api_schemas.evaluation import QUANTILES
from targetrange.arrays import Flags, Floats, Integers
from targetrange.engine.markets.autoregression import Autoregression
from targetrange.engine.rules.cohort import Cohort, Rebalancing
from targetrange.engine.rules.decision import Status
from targetrange.engine.rules.payoffs import Payoff
from targetrange.engine.rules.stages import Stages

CHANCES = 3
"""A row of figures begins with the chances of ending below, of ending within, and of ruin."""
FIGURES = CHANCES + len(QUANTILES)


class PostDecision(NamedTuple):
    """Accounts after their step's flow and trade. Amounts are over starting wealth."""

    step: Integers
    wealth: Floats
    cost: Floats
    weights: Floats
    """[asset, row]"""
    status: NDArray[np.int8]
    peak_ratio: Floats
    """Before the cost."""
    predictors: Floats
    """[row, predictor]"""
    benchmark: Floats
    benchmark_weights: Floats | None
    """[row, series] of a benchmark that is bought and held; NaN where they are not known."""

    def among(self, rows: Integers | Flags | slice) -> "PostDecision":
        known = self.benchmark_weights
        return PostDecision(
            self.step[rows],
            self.wealth[rows],
            self.cost[rows],
            np.ascontiguousarray(self.weights[:, rows]),
            self.status[rows],
            self.peak_ratio[rows],
            self.predictors[rows],
            self.benchmark[rows],
            None if known is None else known[rows],
        )

    def cohort(self, stages: Stages) -> Cohort:
        """Ready to grow, with arrays of its own."""
        peak_ratio = self.peak_ratio * self.wealth / np.maximum(self.wealth + self.cost, 1e-300)
        state = self.wealth.copy(), self.weights, self.status.copy(), peak_ratio
        return Cohort(stages, *state, self.status == Status.BREACHED)

    def market(self, market: Autoregression) -> Floats:
        """Its states [row, variable]."""
        states = market.today(len(self.step))
        states[:, market.predictor_columns] = self.predictors
        return states

    def benchmark_before(self, stages: Stages) -> Floats:
        """What the plan's flow would bring to `benchmark`."""
        return (self.benchmark - stages.flows[self.step]) * (self.benchmark > 0)

    @classmethod
    def after(cls, cohort: Cohort, done: Rebalancing) -> "PostDecision":
        """Of a cohort that has just been rebalanced."""
        before = done.before
        return cls(
            np.full(len(cohort.wealth), before.step),
            cohort.wealth.copy(),
            done.cost,
            done.weights,
            cohort.status.copy(),
            cohort.peak_ratio.copy(),
            before.predictors,
            before.benchmark,
            before.benchmark_weights,
        )


class Figures(NamedTuple):
    below: Floats | None
    within: Floats | None
    ruin: Floats
    quantiles: Floats
    """[row, quantile] of final wealth, over starting wealth and in the money of step 0."""


def endings(
    payoff: Payoff, wealth: Floats, benchmark: Floats | float, locked: Flags | bool
) -> Flags:
    """[chance, ...]: which of the three befell. A lock on too little does not count as within."""
    amount, ruined = wealth - benchmark, wealth <= 0
    below = payoff.is_below(amount, ruined)
    return np.array([below, ~below & (locked | ~payoff.is_above(amount)), ruined])
