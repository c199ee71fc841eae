"""How fast portfolios can grow, judged by the annual moments in a policy's summary.

Every stored policy has those, so nothing here fits a market again. Returns are taken to be
lognormal and independent over time.
"""

import math
from typing import NamedTuple

import numpy as np

from api_schemas.policy import PolicySummary
from targetrange.arrays import Floats
from targetrange.engine.rules.period import growth_table

_DEVIATIONS = 4.0
_LARGEST_EXPONENT = 200.0


class LogReturns(NamedTuple):
    """The extremes, among some portfolios, of the mean and deviation of a period's log return."""

    lowest_mean: float
    highest_mean: float
    deviation: float

    def best(self, periods: Floats) -> Floats:
        """Return the growth over each number of periods that is four deviations above the mean."""
        logs = self.highest_mean * periods + _DEVIATIONS * self.deviation * np.sqrt(periods)
        return np.exp(np.minimum(logs, _LARGEST_EXPONENT))

    def worst(self, periods: Floats) -> Floats:
        """Return the growth that is four deviations below the mean, or below no growth at all."""
        logs = min(self.lowest_mean, 0) * periods - _DEVIATIONS * self.deviation * np.sqrt(periods)
        return np.exp(logs)


def log_returns(
    summary: PolicySummary, names: list[str], weights: Floats, cash: float, drag: float
) -> LogReturns:
    """Return the extremes among the portfolios with `weights` [portfolio, name].

    The rest of each is cash, whose gross return in a period is `cash`. The growth of each series
    is multiplied by `drag`, for fees and inflation.
    """
    market, per_year = summary.market, summary.spec.horizon.periods_per_year
    growth = np.array([1 + market.expected_returns[name] for name in names]) ** (1 / per_year)
    (means,) = growth_table(weights, growth[None] * drag, np.array([cash]))
    risks = weights * [market.volatilities[name] for name in names]
    correlations = np.array([market.correlations[a][b] for a in names for b in names])
    variances = (risks @ correlations.reshape(len(names), len(names)) * risks).sum(axis=1)
    variances = variances.clip(min=0) / per_year
    logs = np.log(means.clip(min=1e-9)) - variances / 2
    return LogReturns(float(logs.min()), float(logs.max()), math.sqrt(variances.max()))
