"""Warnings that a spec earns before it is solved."""

import math

import numpy as np

from api_schemas.base import Notice
from api_schemas.market import LognormalMarket
from api_schemas.prose import amount, listing
from api_schemas.spec import JobSpec
from targetrange.engine.rules.mandate import Mandate

_TINY_TARGET = 0.02
_TINY_MARGIN = 1e-4
"""Shares of starting wealth under which a target looks like a multiple or a rate."""
_MOST_NAMES = 8


def spec_notices(spec: JobSpec, mandate: Mandate) -> list[Notice]:
    checks = {
        "steered_down": _steered_down,
        "locked_from_start": _locked_from_start,
        "tiny_target": _tiny_target,
        "penalty_without_effect": _penalty_without_effect,
        "asset_never_held": _asset_never_held,
        "high_risk_free_rate": _high_risk_free_rate,
        "high_expected_return": _high_expected_return,
        "high_costs": _high_costs,
    }
    found = {code: check(spec, mandate) for code, check in checks.items()}
    return [Notice(code=code, message=message) for code, message in found.items() if message]


def _steered_down(spec: JobSpec, mandate: Mandate) -> str:
    if mandate.payoff.upper == math.inf or spec.stop_profit or mandate.payoff.capped:
        return ""
    can_stop = not spec.benchmark and mandate.portfolios.allow_all_cash
    return (
        "Without stop-profit, ending above the upper target scores nothing, so the policy "
        "steers a path above it back down, on purpose losing money or paying costs. If that is "
        f"not what you want, remove target.upper{' or turn on stop_profit' * can_stop}."
    )


def _locked_from_start(_: JobSpec, mandate: Mandate) -> str:
    rules = mandate.rules
    cost = rules.cost_rates @ np.abs(mandate.initial_holdings) * mandate.initial_wealth
    if rules.lock_floor[0] * (1 - 1e-12) > 1 - cost:
        return ""
    return (
        "Cash alone reaches the upper target, so stop-profit happens at once. Targets are "
        "amounts in the currency of initial_wealth: raise target.upper to invest."
    )


def _tiny_target(spec: JobSpec, mandate: Mandate) -> str:
    payoff = mandate.payoff
    size = max(abs(edge) for edge in (payoff.lower, payoff.upper) if edge < math.inf)
    if mandate.is_relative:
        tiny = size < _TINY_MARGIN
    else:
        # With withdrawals, ending with next to nothing is a plan; stop-profit has its own warning.
        tiny = size < _TINY_TARGET and not spec.stop_profit and min(mandate.rules.flows) >= 0
    if not (size and tiny):
        return ""
    return (
        f"The target is next to nothing: {amount(size * mandate.unit)}, where wealth starts at "
        f"{amount(mandate.unit)}. Targets are amounts of money, not multiples or rates."
    )


def _penalty_without_effect(_: JobSpec, mandate: Mandate) -> str:
    payoff = mandate.payoff
    if not payoff.shortfall_penalty or payoff.lower > 0 or mandate.is_relative:
        return ""
    return (
        "Wealth never ends below 0, even when the money runs out, so payoff.shortfall_penalty "
        "changes nothing here. It counts only with target.lower above 0."
    )


def _asset_never_held(spec: JobSpec, mandate: Mandate) -> str:
    portfolios, limits = mandate.portfolios, mandate.portfolios.limits
    mesh, on_menu = spec.solver.mesh, spec.constraints.portfolios is not None
    if isinstance(mesh, str) and not on_menu:
        return ""  # Continuous weights leave out only what is not worth holding.
    # A limit of 0 on an asset or on its group bars it on purpose.
    count = len(mandate.assets)
    barred = limits.members[limits.high <= 0, :count].any(axis=0) & (limits.low[:count] >= 0)
    unused = ~portfolios.weights.any(axis=0) & ~barred
    names = [name for name in spec.assets if unused[mandate.assets.index(name)]]
    if not names:
        return ""
    them = "it" if len(names) == 1 else "them"
    cause = (
        f"weights move in steps of {100 * mesh:.4g}%, and the limits leave no room for "
        f'one step. Use solver.mesh "continuous", or finer steps, to let it hold {them}.'
        if not (on_menu or isinstance(mesh, str))
        else f"no portfolio on the menu has {them}. Add one that does to constraints.portfolios."
    )
    return (
        f"The policy can never buy {listing(names, _MOST_NAMES)} "
        f"({len(names)} of the {len(spec.assets)} assets): {cause}"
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
    if (cost := mandate.rules.cost_rates.max()) < 0.05:
        return ""
    return f"A trade costs {cost:.0%} here. Costs are decimals: 0.001 is 0.1%."
