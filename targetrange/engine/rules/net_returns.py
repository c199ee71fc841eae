"""What an account earns of the market's returns: after fees, and in the money of step 0.

Everything in the engine is counted so, which is why no rule or solver knows of fees or inflation.
The market's states z are log returns, on whose leading `series` this is a linear map.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats


class Returns(NamedTuple):
    """Gross returns [..., series], and those of cash [..., 1] or as one number."""

    series: Floats
    cash: Floats | float

    def of(self, weights: Floats) -> Floats:
        """[..., mix] for weights [mix, leading series], with the rest in cash."""
        return self.cash + (self.series[..., : weights.shape[-1]] - self.cash) @ weights.T


@dataclass(frozen=True)
class NetReturns:
    series: int
    account_fee: float
    """What a period's fee leaves of wealth."""
    asset_fees: Floats
    """The same for each asset's own fee."""
    cash: float
    """The gross return of cash over a period; 1 if it earns a series."""
    cash_column: int | None
    inflation: float
    """Likewise, of prices."""
    inflation_column: int | None

    @property
    def has_sure_cash(self) -> bool:
        return self.cash_column is None and self.inflation_column is None

    def changes(self, states: Floats) -> Floats:
        """The linear part of `logs`."""
        changes = states[..., : self.series]
        if not self.has_sure_cash:
            changes = np.concatenate([changes, _column(states, self.cash_column)], axis=-1)
            changes -= _column(states, self.inflation_column)
        return changes

    def logs(self, states: Floats) -> Floats:
        """The account's log returns of each series and, unless it is sure, last of cash."""
        kept = self._kept
        if not self.has_sure_cash:
            kept = np.append(kept, self.cash * self.account_fee)
        return self.changes(states) + np.log(kept / self.inflation)

    def own(self, gross: Floats) -> Returns:
        """From the exponentials of `logs`."""
        if self.has_sure_cash:
            return Returns(gross, self.cash * self.account_fee / self.inflation)
        return Returns(gross[..., :-1], gross[..., -1:])

    def before_fees(self, gross: Floats) -> Returns:
        """What a benchmark earns."""
        series, cash = self.own(gross)
        return Returns(series / self._kept, cash / self.account_fee)

    def fees_taken(self, wealth: Floats, held: Floats) -> Floats:
        """By the period that has ended with this wealth and these weights [asset, path]."""
        return wealth * ((1 + (1 / self.asset_fees - 1) @ held) / self.account_fee - 1)

    @cached_property
    def _kept(self) -> Floats:
        others = np.ones(self.series - len(self.asset_fees))
        return np.append(self.asset_fees * self.account_fee, others)


def _column(states: Floats, column: int | None) -> Floats:
    return np.zeros_like(states[..., :1]) if column is None else states[..., column, None]
