"""What becomes of an account that holds cash for good."""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.rules.mandate import Mandate


class Course(NamedTuple):
    end: Floats
    """0 if it runs out."""
    unpaid: Floats


def course(flows: Floats, growth: float, step: int, wealth: Floats) -> Course:
    """Of amounts that grow steadily, from after the step's flow. Below 0 they are ruined by it."""
    unpaid = np.maximum(-wealth, 0.0)
    for flow in flows[step + 1 :].tolist():
        wealth = np.maximum(wealth, 0.0) * growth
        wealth = wealth + np.where(wealth > 0, flow, min(flow, 0.0))
        unpaid = unpaid + np.maximum(-wealth, 0.0)
    return Course(np.maximum(wealth, 0.0) * growth, unpaid)


def value_in_cash(
    mandate: Mandate, step: int, wealth: Floats, rival: Floats | float = 0.0
) -> Floats:
    """The payoff of that course, if cash earns its mean and the benchmark ends at `rival`."""
    rules = mandate.rules
    end, unpaid = course(rules.flows, rules.cash_growth, step, wealth)
    locks = np.isfinite(rules.lock_floor[step]) & (end >= mandate.payoff.upper)
    return mandate.payoff.score(end - rival, locks, end <= 0, unpaid)
