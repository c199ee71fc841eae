"""What a mandate prescribes at each step, as data. Kernels take it, so they compile only once."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from targetrange.arrays import Floats, Shape


class Stages(NamedTuple):
    """The terms of steps 0 to N-1. A plain number holds at every step.

    Amounts are over starting wealth, in the money of step 0. *Proceeds* are what an account would
    have after the step's flow if it sold everything.
    """

    cash_growth: float
    """The gross return of cash in a period, net of fees and inflation; its mean if it varies."""
    cost_rates: Annotated[Floats, Shape("assets")]
    """The cost of trading each asset, as a share of the amount traded."""
    flows: Annotated[Floats, Shape("steps")]
    """The deposit (positive) or withdrawal that opens each step."""
    lock_floor: Annotated[Floats, Shape("steps")]
    """The proceeds from which stop-profit moves to cash for good; infinite without stop-profit."""
    safe_floor: Annotated[Floats, Shape("steps")]
    safe_ceiling: Annotated[Floats, Shape("steps")]
    """Proceeds from `safe_floor` to `safe_ceiling` are sure, as cash, to earn the best payoff."""
    floor: float = 0.0
    """Ending a period with less wealth than this is a breach."""
    max_drawdown: float = 1.0
    """Ending a period more than this share below the peak is a breach."""

    @property
    def limits_drawdown(self) -> bool:
        return self.max_drawdown < 1

    @property
    def can_breach(self) -> bool:
        return self.floor > 0 or self.limits_drawdown

    def next_flow(self, step: int) -> float:
        """Return the flow that follows the period after `step`. There is none at the horizon."""
        return float(self.flows[step + 1]) if step + 1 < len(self.flows) else 0.0

    @property
    def settled_from(self) -> Floats:
        """For each step, the proceeds above which an account always holds cash; else infinity."""
        is_open_ended = np.isfinite(self.lock_floor) | np.isinf(self.safe_ceiling)
        return np.minimum(self.lock_floor, np.where(is_open_ended, self.safe_floor, np.inf))


def never(steps: int) -> Floats:
    """Return a threshold for each step that no amount reaches."""
    return np.full(steps, math.inf)
