"""What becomes of an account that holds cash for good."""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.rules.mandate import Mandate


class CashOutcome(NamedTuple):
    end: Floats
    """0 if it runs out."""
    unpaid: Floats


def cash_outcome(flows: Floats, growth: float, step: int, wealth: Floats) -> CashOutcome:
    """Of amounts that grow steadily, from after the step's flow. Below 0 they are ruined by it."""
    later = np.append(0.0, flows[step + 1 :])
    factors = growth ** np.arange(len(later))
    worth = np.cumsum(later / factors)
    # The first flow after which nothing is left, or the last if there is none.
    last = np.maximum.accumulate(-worth)[:-1].searchsorted(wealth)
    left = (wealth + worth[last]) * factors[last]
    owed = np.cumsum(later.clip(max=0))
    return CashOutcome(
        np.maximum(left, 0.0) * growth, np.maximum(-left, 0.0) + owed[last] - owed[-1]
    )


def value_in_cash(
    mandate: Mandate, step: int, wealth: Floats, rival: Floats | float = 0.0
) -> Floats:
    """The payoff of that course, if cash earns its mean and the benchmark ends at `rival`."""
    stages = mandate.stages
    end, unpaid = cash_outcome(stages.flows, stages.cash_growth, step, wealth)
    locks = np.isfinite(stages.lock_floor[step]) & (end >= mandate.payoff.upper)
    return mandate.payoff.score(end - rival, locks, end <= 0, unpaid)
