"""The market's returns as an account earns them: after fees, and in the money of step 0.

The engine counts everything in those terms, so no solver knows of fees. Only a drawdown, which is
in the money of the day, needs inflation again.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.rules.period import growth_table


class Returns(NamedTuple):
    """Gross returns over one period."""

    series: Floats
    """[row, series], with the assets first."""
    cash: Floats | float
    """[row, 1], or one number if it is sure."""

    @property
    def cash_by_row(self) -> Floats:
        return np.full(len(self.series), np.ravel(self.cash), np.float64)

    def of(self, weights: Floats) -> Floats:
        """Return the gross return [row, portfolio] of weights [portfolio, leading series]."""
        return growth_table(weights, self.series, self.cash_by_row)


@dataclass(frozen=True)
class NetReturns:
    """The map from a market's states [..., variable], which begin with log returns, to net ones."""

    series: int
    """How many of the market's variables are returns."""
    account_fee: float
    """The share of wealth that one period's fee leaves."""
    asset_fees: Floats
    """The share of each asset's value that its own fee leaves."""
    cash: float
    """The gross return of cash over a period; 1 if it earns the variable `cash_column`."""
    cash_column: int | None
    inflation: float
    """The factor by which prices grow in a period; 1 if they follow `inflation_column`."""
    inflation_column: int | None

    @property
    def has_sure_cash(self) -> bool:
        return self.cash_column is None and self.inflation_column is None

    def logs(self, states: Floats) -> Floats:
        """Return the account's log return in each series and last, unless it is sure, in cash."""
        kept = self._kept
        if not self.has_sure_cash:
            kept = np.append(kept, self.cash * self.account_fee)
        return self.changes(states) + np.log(kept / self.inflation)

    def changes(self, states: Floats) -> Floats:
        """Return the linear part of `logs`: what a change in the market's state adds to them."""
        changes = states[..., : self.series]
        if not self.has_sure_cash:
            changes = np.concatenate([changes, _column(states, self.cash_column)], axis=-1)
            changes -= _column(states, self.inflation_column)
        return changes

    def own(self, gross: Floats) -> Returns:
        """Return what the account earns, given the exponentials of `logs`."""
        if self.has_sure_cash:
            return Returns(gross, self.cash * self.account_fee / self.inflation)
        return Returns(gross[..., :-1], gross[..., -1:])

    def before_fees(self, gross: Floats) -> Returns:
        """Return what a benchmark earns, which pays no fees, given the exponentials of `logs`."""
        series, cash = self.own(gross)
        return Returns(series / self._kept, cash / self.account_fee)

    def price_growth(self, states: Floats) -> Floats:
        """Return the factor [...] by which prices grew in the period that ended in each state."""
        return np.asarray(self.inflation * np.exp(_column(states, self.inflation_column)[..., 0]))

    def fees_taken(self, wealth: Floats, held: Floats) -> Floats:
        """Return the fees of a period that has ended with this wealth and weights [asset, path]."""
        return wealth * ((1 + (1 / self.asset_fees - 1) @ held) / self.account_fee - 1)

    @cached_property
    def _kept(self) -> Floats:
        others = np.ones(self.series - len(self.asset_fees))
        return np.append(self.asset_fees * self.account_fee, others)


def _column(states: Floats, column: int | None) -> Floats:
    return np.zeros_like(states[..., :1]) if column is None else states[..., column, None]
