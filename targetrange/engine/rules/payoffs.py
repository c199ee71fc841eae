"""Payoffs f(x) of the terminal amount x: wealth, less any benchmark, over starting wealth.

Range payoffs are one piecewise-linear family, with L and U the target's edges:

    f(x) = level + slope (x - L)                        for L <= x <= U
         = -shortfall_penalty (L - x) - miss_penalty    for x < L
         = 0, or f(U) if capped                         for x > U

less unpaid_penalty times the withdrawals that ruin leaves unpaid.

`skewed` is level 0, slope 1 and `flat` is level 1, slope 0. Power utility with risk aversion g is
x^(1-g) / (1-g); it is compared through its log certainty equivalent, which cannot overflow.
"""

import math
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Flags, Floats

RANGE_SHAPES = {"skewed": (0.0, 1.0), "flat": (1.0, 0.0)}
"""Level and slope inside the range, by the payoff's name."""

EDGE = 1e-9
"""An amount this close to an edge is on it: 1.02^(1/12) twelve times over is not quite 1.02."""

_LARGEST_EXPONENT = 600.0


class Payoff(NamedTuple):
    """The parameters of f(x). They are data, so that one compiled kernel serves every payoff."""

    is_utility: bool = False
    risk_aversion: float = 0.0
    lower: float = 0.0
    upper: float = math.inf
    level: float = 0.0
    slope: float = 0.0
    shortfall_penalty: float = 0.0
    miss_penalty: float = 0.0
    """The price of ending below L, which is found so as to meet a limit on that chance."""
    capped: bool = False
    unpaid_penalty: float = 0.0

    @property
    def at_upper(self) -> float:
        """The best payoff, f(U), which is also what a locked path scores."""
        return self.level + (self.slope * (self.upper - self.lower) if self.slope else 0.0)

    @property
    def above(self) -> float:
        """The payoff of ending above U."""
        return self.at_upper if self.capped and self.upper < math.inf else 0.0

    @property
    def least(self) -> float:
        """The lowest score that a range payoff can give."""
        return (
            -math.inf if self.shortfall_penalty or self.unpaid_penalty else 0.0 - self.miss_penalty
        )

    @property
    def is_unbounded(self) -> bool:
        """Whether the payoff goes on rising with wealth, however much there is."""
        return self.is_utility or (self.slope > 0 and self.upper == math.inf)

    @property
    def in_currency(self) -> bool:
        return self.slope != 0

    def is_below(self, amount: Floats, ruined: Flags) -> Flags:
        return (amount < self.lower - EDGE) | ruined

    def is_above(self, amount: Floats) -> Flags:
        return amount > self.upper + EDGE

    def score(
        self, amount: Floats, locked: Flags, ruined: Flags, unpaid: Floats | float = 0.0
    ) -> Floats:
        """Return f(`amount`) for each path, given how it ended and the withdrawals left unpaid."""
        if self.is_utility:
            return self.utility(np.log(np.maximum(amount, 1e-300)))
        gain = amount - self.lower
        inside = np.where(
            self.is_above(amount), self.above, self.level + self.slope * gain.clip(min=0)
        )
        short = self.shortfall_penalty * gain.clip(max=0) - self.miss_penalty
        scores = (
            np.where(self.is_below(amount, ruined), short, inside) - self.unpaid_penalty * unpaid
        )
        return np.where(locked, self.at_upper, scores) + 0.0

    def utility(self, log_amount: Floats) -> Floats:
        """Return the power utility of each amount, given its logarithm."""
        power = 1 - self.risk_aversion
        if power == 0:
            return log_amount
        return np.exp(np.minimum(power * log_amount, _LARGEST_EXPONENT)) / power

    def log_certainty_equivalent(self, log_amounts: Floats, axis: int = 0) -> Floats:
        """Return the log of the sure amount as good as the equally likely ones along `axis`."""
        power = 1 - self.risk_aversion
        if abs(power) < 1e-6:
            return np.asarray(log_amounts.mean(axis=axis))
        exponents = power * log_amounts
        peak = exponents.max(axis=axis, keepdims=True)
        mean = np.exp(exponents - peak).mean(axis=axis)
        return np.asarray((np.log(mean) + peak.squeeze(axis)) / power)
