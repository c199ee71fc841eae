"""What becomes of an account that is in cash for good: its value, and what to warn of."""

import numpy as np

from api_schemas.base import Notice
from targetrange.engine.policy.states import Reading
from targetrange.engine.rules.cash import cash_outcome, value_in_cash
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE
from targetrange.wording.formats import amount

_ROUNDING = 1e-6
"""A lock that is short by this share of what it needs is still secure."""


class Endings:
    def __init__(self, mandate: Mandate, benchmark_growth: float) -> None:
        self._mandate = mandate
        self._benchmark_growth = benchmark_growth

    def locked(self, reading: Reading, cash: float) -> tuple[float, list[Notice]]:
        """`cash` is after the step's flow and the sale."""
        mandate, payoff, step = self._mandate, self._mandate.payoff, reading.step
        needed = float(mandate.stages.lock_floor[step])
        if cash >= needed * (1 - _ROUNDING):
            return payoff.at_upper, []
        fate = self._fate(reading, cash)
        message = (
            f"The state says locked, but cash no longer secures the upper target of "
            f"{self._money(payoff.upper, reading)}: that takes {amount(needed * reading.unit)} "
            f"today, and there is {amount(cash * reading.unit)}. "
            f"The answer stays in cash, which will {fate}. "
            "Check wealth and locked; to invest again, send locked as false."
        )
        return self._value(step, cash), [Notice(code="lock_not_secure", message=message)]

    def breached(self, reading: Reading, cash: float) -> tuple[float, list[Notice]]:
        stages = self._mandate.stages
        cause = "The state says breached"
        if reading.step and reading.wealth < stages.floor - EDGE:
            cause = f"Wealth is below the floor of {amount(stages.floor * reading.unit)}"
        elif reading.step and reading.peak_ratio < 1 - stages.max_drawdown - EDGE:
            cause = (
                f"Wealth is {1 - reading.peak_ratio:.2%} below its peak, and the limit is "
                f"{stages.max_drawdown:.2%}"
            )
        message = (
            f"{cause}, so the account holds cash for good, which will "
            f"{self._fate(reading, cash)}. "
            "If this is right, send breached as true from now on."
        )
        return self._value(reading.step, cash), [Notice(code="breached", message=message)]

    def ruined(self, reading: Reading, benchmark: float) -> tuple[float, list[Notice]]:
        """`benchmark` is after the step's flow."""
        step, wealth, unit = reading.step, reading.wealth, reading.unit
        flow = reading.flow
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
        rival = self._end(step, benchmark, self._benchmark_growth) if benchmark else 0.0
        value = self._value(step, min(wealth + flow, 0.0), rival)
        return value, [Notice(code="ruined", message=message)]

    def _value(self, step: int, cash: float, rival: float = 0.0) -> float:
        return float(value_in_cash(self._mandate, step, np.array(cash), rival))

    def _end(self, step: int, start: float, growth: float) -> float:
        return float(cash_outcome(self._mandate.stages.flows, growth, step, np.array(start)).end)

    def _fate(self, reading: Reading, cash: float) -> str:
        mandate, lower = self._mandate, self._mandate.payoff.lower
        end = self._end(reading.step, cash, mandate.stages.cash_growth)
        if not end:
            return "run out"
        fate = f"end {'at' if mandate.has_sure_cash else 'near'} {self._money(end, reading)}"
        return fate + f", below the lower target of {self._money(lower, reading)}" * (end < lower)

    def _money(self, share: float, reading: Reading) -> str:
        """An amount of the target's kind."""
        is_real = self._mandate.inflation != 1
        return amount(share * reading.size) + " in the money of step 0" * is_real
