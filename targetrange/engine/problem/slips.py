"""Figures of a spec that are allowed, but look like a slip of the unit."""

import math

from api_schemas.market import LognormalMarket
from api_schemas.money import Schedule
from api_schemas.spec import JobSpec
from targetrange.engine.rules.mandate import Mandate
from targetrange.wording.formats import amount

_TINY_TARGET = 0.02
_TINY_MARGIN = 1e-4
"""Shares of starting wealth under which a target looks like a multiple or a rate."""
_HIGH_FEE = 0.04
_HIGH_GROWTH = 0.15
"""A year, of prices or of a cash flow."""


def _tiny_target(spec: JobSpec, mandate: Mandate) -> str:
    payoff, floor = mandate.payoff, mandate.stages.floor
    if 0 < floor < _TINY_TARGET and min(mandate.stages.flows) >= 0:
        return (
            f"The floor is next to nothing: {amount(floor * mandate.unit)}, where wealth starts at "
            f"{amount(mandate.unit)}. It is an amount of money, not a share of wealth."
        )
    size = max(abs(edge) for edge in (payoff.lower, payoff.upper) if edge < math.inf)
    if mandate.has_benchmark:
        tiny = size < _TINY_MARGIN
    else:
        # With withdrawals, ending with next to nothing is a plan; stop-profit has its own warning.
        tiny = size < _TINY_TARGET and not spec.stop_profit and min(mandate.stages.flows) >= 0
    if not (size and tiny):
        return ""
    return (
        f"The target is next to nothing: {amount(size * mandate.unit)}, where wealth starts at "
        f"{amount(mandate.unit)}. Targets are amounts of money, not multiples or rates."
    )


def _high_risk_free_rate(spec: JobSpec, _: Mandate) -> str:
    if isinstance(spec.risk_free_rate, str) or spec.risk_free_rate <= 0.2:
        return ""
    return f"Cash earns {spec.risk_free_rate:.0%} a year here. Rates are decimals: 0.02 is 2%."


def _high_expected_return(spec: JobSpec, mandate: Mandate) -> str:
    if not isinstance(spec.market, LognormalMarket):
        return ""
    returns = spec.market.expected_returns
    name = max(mandate.assets, key=returns.__getitem__)
    cash = spec.risk_free_rate
    if returns[name] - (returns[cash] if isinstance(cash, str) else cash) < 0.5:
        return ""
    return (
        f"{name!r} is expected to return {returns[name]:.0%} a year here. Returns are decimals: "
        "0.07 is 7%."
    )


def _high_costs(_: JobSpec, mandate: Mandate) -> str:
    if (cost := mandate.stages.cost_rates.max()) < 0.05:
        return ""
    return f"A trade costs {cost:.0%} here. Costs are decimals: 0.001 is 0.1%."


def _high_fees(spec: JobSpec, _: Mandate) -> str:
    fee = max([spec.fees.annual, *spec.fees.assets.values()])
    if fee < _HIGH_FEE:
        return ""
    return f"A fee is {100 * fee:g}% a year here. Fees are decimals: 0.005 is 0.5%."


def _high_inflation(spec: JobSpec, _: Mandate) -> str:
    rate = spec.inflation
    if rate is None or isinstance(rate, str) or abs(rate) < _HIGH_GROWTH:
        return ""
    return f"Inflation is {rate:.0%} a year here. Rates are decimals: 0.02 is 2%."


def _doubtful_growth(spec: JobSpec, _: Mandate) -> str:
    for growth in (each.growth for each in spec.cash_flows or [] if isinstance(each, Schedule)):
        if abs(growth) >= _HIGH_GROWTH:
            return f"A cash flow grows by {growth:.0%} a year here. Rates are decimals: 0.02 is 2%."
        if growth and growth == spec.inflation:
            return (
                f"A cash flow grows by {100 * growth:g}% a year on top of inflation at the same "
                "rate. Flows already rise with prices: if that is all you meant, remove its growth."
            )
    return ""


SLIPS = {
    "tiny_target": _tiny_target,
    "high_risk_free_rate": _high_risk_free_rate,
    "high_expected_return": _high_expected_return,
    "high_costs": _high_costs,
    "high_fees": _high_fees,
    "high_inflation": _high_inflation,
    "doubtful_growth": _doubtful_growth,
}
