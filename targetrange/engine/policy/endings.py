"""What becomes of an account that is in cash for good: its value, and what to warn of."""

import numpy as np

from api_schemas.base import Notice
from api_schemas.prose import amount
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import cash_equivalent, cash_needed, compounding

_ROUNDING = 1e-6
"""A lock that is short by this share of what it needs is still secure."""


class _Course:
    """Where an amount ends that grows steadily and takes the plan's flows."""

    def __init__(self, mandate: Mandate, growth: float) -> None:
        flows = mandate.rules.flows
        self._least = cash_needed(0.0, flows, growth)
        self._break_even = cash_equivalent(0.0, flows, growth)
        self._factors = compounding(growth, len(flows))

    def end(self, step: int, after_flow: float) -> float:
        """0 if it runs out on the way."""
        if after_flow < self._least[step]:
            return 0.0
        return float((after_flow - self._break_even[step]) * self._factors[step])


class Endings:
    def __init__(self, mandate: Mandate, benchmark_growth: float) -> None:
        self._mandate = mandate
        self._cash = _Course(mandate, mandate.rules.cash_growth)
        self._benchmark = _Course(mandate, benchmark_growth)

    def locked(self, step: int, cash: float) -> tuple[float, list[Notice]]:
        """`cash` is after the step's flow and the sale."""
        mandate, payoff = self._mandate, self._mandate.payoff
        needed = float(mandate.rules.lock_floor[step])
        if cash >= needed * (1 - _ROUNDING):
            return payoff.at_upper, []
        end = self._cash.end(step, cash)
        fate = f"end at {self._money(end)}" if end else "run out"
        if 0 < end < payoff.lower:
            fate += f", below the lower target of {self._money(payoff.lower)}"
        message = (
            f"The state says locked, but cash no longer secures the upper target of "
            f"{self._money(payoff.upper)}: that takes {self._money(needed)} today, and there is "
            f"{self._money(cash)}. The answer stays in cash, which will {fate}. Check wealth and "
            "locked; to invest again, send locked as false."
        )
        return self._score(end, ruined=not end), [Notice(code="lock_not_secure", message=message)]

    def ruined(self, step: int, wealth: float, benchmark: float) -> tuple[float, list[Notice]]:
        """`wealth` is before the step's flow, and `benchmark` after it."""
        flow = float(self._mandate.rules.flows[step])
        message = "The money has run out, so there is nothing to invest."
        if flow > 0:
            message = (
                "Wealth of 0 is taken as ruin at an earlier step, which ends the plan and its "
                f"deposits. If this step's {self._money(flow)} is paid in all the same, it stays "
                "in cash: to invest it, solve again from today's state."
            )
        elif wealth + flow < 0:
            message += (
                f" Of this step's withdrawal of {self._money(-flow)}, "
                f"{self._money(-flow - wealth)} cannot be paid."
            )
        rival = self._benchmark.end(step, benchmark) if benchmark else 0.0
        return self._score(-rival, ruined=True), [Notice(code="ruined", message=message)]

    def _score(self, end: float, *, ruined: bool) -> float:
        payoff = self._mandate.payoff
        return float(payoff.score(np.array(end), np.array(False), np.array(ruined)))

    def _money(self, share: float) -> str:
        return amount(share * self._mandate.unit)
