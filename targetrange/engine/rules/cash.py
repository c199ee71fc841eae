"""Closed forms for money that grows at a steady rate and takes the mandate's flows.

`flows` has one amount for each step, and `growth` is a gross return over one period.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE


def compounding(growth: float, steps: int) -> Floats:
    """Return the factor by which money grows from each step to the horizon."""
    return np.asarray(growth ** np.arange(steps, 0, -1))


def cash_needed(amount: float, flows: Floats, growth: float, floor: float = 0.0) -> Floats:
    """Return the least cash after each step's flow that ends at `amount` or more.

    On the way it neither runs out nor ends a period below `floor`.
    """
    needed = np.empty(len(flows))
    following = amount
    for step in reversed(range(len(flows))):
        # Running down to exactly nothing is ruin, so a little must always be left.
        needed[step] = max(following, floor, 2 * EDGE) / growth
        following = needed[step] - flows[step]
    return needed


def cash_equivalent(amount: float, flows: Floats, growth: float) -> Floats:
    """Return the cash after each step's flow that ends at `amount`, allowing overdrafts."""
    factors = compounding(growth, len(flows))
    at_horizon = flows * factors
    still_to_come = np.cumsum(at_horizon[::-1])[::-1] - at_horizon
    return np.asarray((amount - still_to_come) / factors)


class CashOutcome(NamedTuple):
    """How money held in cash ends, for each amount asked about."""

    end: Floats
    """Wealth at the horizon; 0 if it runs out."""
    unpaid: Floats
    """The sum of the withdrawals that could not be paid."""


def cash_outcome(flows: Floats, growth: float, step: int, wealth: Floats) -> CashOutcome:
    """Return what becomes of each `wealth`, given after the flow of `step`.

    A negative wealth stands for an account that this flow has ruined, by the part left unpaid.
    """
    later = np.append(0.0, flows[step + 1 :])
    factors = growth ** np.arange(len(later))
    present_value = np.cumsum(later / factors)
    # The first flow after which nothing is left, or the last if there is none.
    last = np.maximum.accumulate(-present_value)[:-1].searchsorted(wealth)
    left = (wealth + present_value[last]) * factors[last]
    owed = np.cumsum(later.clip(max=0))
    unpaid = np.maximum(-left, 0.0) + owed[last] - owed[-1]
    return CashOutcome(np.maximum(left, 0.0) * growth, unpaid)


def value_in_cash(
    mandate: Mandate, step: int, wealth: Floats, final_benchmark: Floats | float = 0.0
) -> Floats:
    """Return the payoff of holding `wealth` in cash from `step` on, if cash earns its mean."""
    stages = mandate.stages
    end, unpaid = cash_outcome(stages.flows, stages.cash_growth, step, wealth)
    locks = np.isfinite(stages.lock_floor[step]) & (end >= mandate.payoff.upper)
    return mandate.payoff.score(end - final_benchmark, locks, end <= 0, unpaid)
