"""Warnings that a spec earns before it is solved."""

import math

import numpy as np

from api_schemas.base import Notice
from api_schemas.market import LognormalMarket
from api_schemas.money import Schedule
from api_schemas.spec import JobSpec
from targetrange.engine.problem.amounts import per_period
from targetrange.engine.rules.cash import cash_equivalent, compounding
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import breaches, trading_cost
from targetrange.wording.formats import amount, figure, listing
from targetrange.wording.terms import barriers

_MOST_NAMES = 8
_TINY_TARGET = 0.02
_TINY_MARGIN = 1e-4
"""Shares of starting wealth under which a target looks like a multiple or a rate."""
_HIGH_FEE = 0.04
_HIGH_GROWTH = 0.15
"""A year, of prices or of a cash flow."""


def spec_notices(spec: JobSpec, mandate: Mandate) -> list[Notice]:
    """Return the spec's warnings. Each check below gives its message, or "" if it is not due."""
    checks = {
        "steered_down": _steered_down,
        "locked_from_start": _locked_from_start,
        "cash_breaches": _cash_breaches,
        "fee_on_short": fee_on_short,
        "penalty_without_effect": _penalty_without_effect,
        "asset_never_held": _asset_never_held,
        "tiny_target": _tiny_target,
        "high_risk_free_rate": _high_risk_free_rate,
        "high_expected_return": _high_expected_return,
        "high_costs": _high_costs,
        "high_fees": _high_fees,
        "high_inflation": _high_inflation,
        "doubtful_growth": _doubtful_growth,
    }
    found = {code: check(spec, mandate) for code, check in checks.items()}
    return [Notice(code=code, message=message) for code, message in found.items() if message]


def _steered_down(spec: JobSpec, mandate: Mandate) -> str:
    if mandate.payoff.upper == math.inf or spec.stop_profit or mandate.payoff.capped:
        return ""
    can_stop = spec.has_sure_cash and not spec.benchmark and mandate.portfolios.allow_all_cash
    return (
        "Without stop-profit, ending above the upper target scores nothing, so the policy "
        "steers a path above it back down, on purpose losing money or paying costs. If that is "
        'not what you want, use payoff.above "capped"'
        f"{', or turn on stop_profit' * can_stop}."
    )


def _locked_from_start(_: JobSpec, mandate: Mandate) -> str:
    stages = mandate.stages
    cost = trading_cost(stages.cost_rates, mandate.initial_holdings) * mandate.initial_wealth
    if stages.lock_floor[0] * (1 - 1e-12) > 1 - cost:
        return ""
    return (
        "Cash alone reaches the upper target, so stop-profit happens at once. Targets are "
        "amounts in the currency of initial_wealth: raise target.upper to invest."
    )


def _cash_breaches(spec: JobSpec, mandate: Mandate) -> str:
    """Warn if even cash, at its usual return, breaches the floor or the limit on drawdown."""
    stages = mandate.stages
    if spec.target is None or not stages.can_breach:
        return ""
    growth, flows = stages.cash_growth, np.append(1.0, stages.flows[1:])
    # Cash at each period's end, which stays at 0 once it is spent.
    ends = growth * cash_equivalent(flows @ compounding(growth, len(flows)), flows, growth)
    ends *= np.minimum.accumulate(ends) > 0
    # A drawdown is in the money of the day. Drag is what the fee leaves, over the growth of prices.
    nominal = growth * per_period(spec, -spec.fees.annual) / mandate.drag
    peak_ratios = (mandate.initial_peak_ratio * nominal ** np.arange(1, len(ends) + 1)).clip(max=1)
    sinks, shrinks = breaches(stages, ends, 1.0), breaches(stages, np.inf, peak_ratios)
    if not (breached := sinks | shrinks).any():
        return ""
    causes = {
        "withdrawals": sinks.any() and flows.min() < 0,
        "fees": (growth if sinks.any() else nominal) < 1 and spec.fees.annual,
        "inflation": sinks.any() and growth < min(nominal, 1) and spec.inflation,
    }
    cause = listing([name for name, counts in causes.items() if counts]) or "its negative rate"
    remedy = f"Cash would keep to a target.max_drawdown above {1 - peak_ratios.min():.2%}."
    if sinks.any():
        remedy = "Cash runs out, so it keeps no floor: withdraw less, or remove target.floor."
        if least := ends.min() * mandate.unit:
            remedy = f"Cash falls as low as {figure(least)}: set target.floor below that."
    return (
        f"Even in cash{' at its usual return' * (not mandate.has_sure_cash)}, wealth falls "
        f"{barriers(spec.target)} in period {breached.argmax() + 1} of {mandate.steps}, through "
        f"{cause}. So the policy must take risk to avoid a breach, and the move to cash after one "
        f"does not stop the fall. {remedy}"
    )


def fee_on_short(spec: JobSpec, mandate: Mandate) -> str:
    """Return a warning if an asset with a fee of its own may be held short; otherwise ""."""
    least = np.minimum(mandate.portfolios.weights.min(axis=0), mandate.initial_holdings)
    shorts = [name for name, weight in zip(mandate.assets, least, strict=True) if weight < 0]
    if not (names := [name for name in shorts if spec.fees.assets.get(name)]):
        return ""
    return (
        f"The policy may be short of {listing(names, _MOST_NAMES)}. A fee in fees.assets lowers an "
        "asset's return, so on a short position it is income: the policy may sell short just to "
        "earn it, and fees_paid is net of it. It is no cost of borrowing. Unless you would really "
        "earn it, remove the fee, or allow no short position in constraints.bounds."
    )


def _penalty_without_effect(_: JobSpec, mandate: Mandate) -> str:
    payoff, withdraws = mandate.payoff, (mandate.stages.flows[1:] < 0).any()
    faults = []
    if payoff.shortfall_penalty and payoff.lower <= 0 and not mandate.has_benchmark:
        faults.append(
            "Wealth never ends below 0, even when the money runs out, so payoff.shortfall_penalty "
            "changes nothing here. It counts only with target.lower above 0."
        )
        if withdraws and not payoff.unpaid_penalty:
            faults.append("To make early ruin count for more than late, set payoff.unpaid_penalty.")
    if payoff.unpaid_penalty and not withdraws:
        faults.append(
            "There is no withdrawal that could go unpaid, so payoff.unpaid_penalty changes nothing "
            "here. Withdrawals are negative amounts in cash_flows."
        )
    return " ".join(faults)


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


# Figures that are allowed, but look as if they were given in the wrong unit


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
