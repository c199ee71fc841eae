"""The value and the warnings of an account that no longer invests."""

import numpy as np

from api_schemas.base import Notice
from targetrange.engine.policy.account import Account
from targetrange.engine.policy.benchmark import AccountBenchmark
from targetrange.engine.policy.peak import AccountPeak
from targetrange.engine.rules.cash import cash_outcome, value_in_cash
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE
from targetrange.wording.formats import amount

_ROUNDING = 1e-6
"""A lock that is short by this share of what it needs is still secure."""


class InCash:
    """Each method returns the payoff that an account in that status expects, and its warnings.

    `cash` is what is left after the step's flow and the sale, and `benchmark` is after the flow.
    """

    def __init__(self, mandate: Mandate, peak: AccountPeak, benchmark: AccountBenchmark) -> None:
        self._mandate, self._peak, self._benchmark = mandate, peak, benchmark

    def locked(self, account: Account, cash: float) -> tuple[float, list[Notice]]:
        payoff = self._mandate.payoff
        needed = float(self._mandate.stages.lock_floor[account.step])
        if cash >= needed * (1 - _ROUNDING):
            return payoff.at_upper, []
        message = (
            f"The state says locked, but cash no longer secures the upper target of "
            f"{self._at_horizon(payoff.upper, account)}: that takes "
            f"{amount(needed * account.unit)} today, and there is {amount(cash * account.unit)}. "
            f"The answer stays in cash, which will {self._describe_end(account, cash)}. "
            "Check wealth and locked; to invest again, send locked as false."
        )
        return self._value(account, cash), [Notice(code="lock_not_secure", message=message)]

    def breached(
        self, account: Account, cash: float, benchmark: float
    ) -> tuple[float, list[Notice]]:
        floor = self._mandate.stages.floor
        if account.step and account.wealth < floor - EDGE:
            cause = f"Wealth is below the floor of {amount(floor * account.unit)}"
        else:
            cause = self._peak.describe_breach(account) or "The state says breached"
        message = (
            f"{cause}, so the account holds cash for good, which will "
            f"{self._describe_end(account, cash)}. "
            "If this is right, send breached as true from now on."
        )
        return self._value(account, cash, benchmark), [Notice(code="breached", message=message)]

    def ruined(self, account: Account, benchmark: float) -> tuple[float, list[Notice]]:
        wealth, flow, unit = account.wealth, account.flow, account.unit
        message = "The money has run out, so there is nothing to invest."
        if flow > 0:
            message = (
                "Wealth of 0 is taken as ruin at an earlier step, which ends the plan and its "
                f"deposits. If this step's {amount(flow * unit)} is paid in all the same, it stays "
                "in cash: to invest it, solve again from today's state."
            )
        elif wealth + flow < 0:
            message += (
                f" Of this step's withdrawal of {amount(-flow * unit)}, "
                f"{amount((-flow - wealth) * unit)} cannot be paid."
            )
        value = self._value(account, min(wealth + flow, 0.0), benchmark)
        return value, [Notice(code="ruined", message=message)]

    def _value(self, account: Account, cash: float, benchmark: float = 0.0) -> float:
        ends = self._benchmark.final_values(account, benchmark)
        return float(value_in_cash(self._mandate, account.step, np.array(cash), ends).mean())

    def _describe_end(self, account: Account, cash: float) -> str:
        """Return the words that complete "the cash will ..."."""
        stages, lower = self._mandate.stages, self._mandate.payoff.lower
        end = float(
            cash_outcome(stages.flows, stages.cash_growth, account.step, np.array(cash)).end
        )
        if not end:
            return "run out"
        how = "at" if self._mandate.has_sure_cash else "near"
        words = f"end {how} {self._at_horizon(end, account)}"
        if end < lower and not self._mandate.has_benchmark:
            words += f", below the lower target of {self._at_horizon(lower, account)}"
        return words

    def _at_horizon(self, share: float, account: Account) -> str:
        """Return a share of starting wealth in currency, in the same money as the target."""
        is_real = self._mandate.inflation != 1
        return amount(share * account.starting_wealth) + " in the money of step 0" * is_real
