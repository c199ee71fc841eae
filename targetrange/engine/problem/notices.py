"""Warnings that a spec earns before it is solved."""

import math

from api_schemas.base import Notice
from api_schemas.spec import JobSpec
from targetrange.engine.rules.mandate import Mandate


def spec_notices(spec: JobSpec, mandate: Mandate) -> list[Notice]:
    found = {}
    if mandate.payoff.upper < math.inf and not spec.stop_profit:
        found["steered_down"] = (
            "Without stop-profit, ending above the upper target scores nothing, so the policy "
            "steers a path above it back down, on purpose losing money or paying costs. "
            + ("Set target.upper to null" if spec.benchmark else "Set stop_profit to true")
            + " if that is not what you want."
        )
    if mandate.rules.lock_floor[0] <= 1:
        found["locked_from_start"] = (
            "Cash alone reaches the upper target, so stop-profit happens at once. Targets are "
            "amounts in the currency of initial_wealth: raise target.upper to invest."
        )
    if spec.risk_free_rate > 0.2:
        found["high_risk_free_rate"] = (
            f"Cash earns {spec.risk_free_rate:.0%} a year here. Rates are decimals: 0.02 is 2%."
        )
    if (cost := mandate.rules.cost_rates.max()) >= 0.05:
        found["high_costs"] = f"A trade costs {cost:.0%} here. Costs are decimals: 0.001 is 0.1%."
    return [Notice(code=code, message=message) for code, message in found.items()]
