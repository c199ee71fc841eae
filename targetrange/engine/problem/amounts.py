"""A spec's money and rates in the engine's terms: over starting wealth, and for one period."""

import math

import numpy as np

from api_schemas.base import CASH
from api_schemas.errors import InvalidRequestError
from api_schemas.names import require_known
from api_schemas.spec import JobSpec
from targetrange.arrays import Floats
from targetrange.engine.rules.benchmark import after_flow
from targetrange.engine.rules.cash import cash_equivalent, cash_needed, cash_outcome
from targetrange.engine.rules.net_returns import NetReturns
from targetrange.engine.rules.payoffs import EDGE, RANGE_SHAPES, Payoff
from targetrange.engine.rules.stages import Stages, never
from targetrange.histories.joining.needs import Needs


def in_units(amount: float, unit: float) -> float:
    """Return an amount of currency as a multiple of `unit`."""
    # Rounded, so that restating every amount in another currency unit changes no bit.
    return float(f"{amount / unit:.13g}")


def per_period(spec: JobSpec, annual: float) -> float:
    """Return the factor by which an annual, effective rate grows an amount in one period."""
    return float((1 + annual) ** (1 / spec.horizon.periods_per_year))


def net_returns_of(spec: JobSpec, needs: Needs) -> NetReturns:
    """Return the spec's fees, return of cash and inflation, for one period."""

    def rate(given: float | str | None) -> tuple[float, int | None]:
        if isinstance(given, str):
            return 1.0, needs.returns.index(given)
        return per_period(spec, given or 0.0), None

    if CASH in spec.fees.assets:
        detail = "Cash has no fee of its own. Lower risk_free_rate instead."
        raise InvalidRequestError.at("fees", "assets", CASH, detail=detail)
    require_known(spec.fees.assets, spec.assets, "fees", "assets")
    return NetReturns(
        len(needs.returns),
        per_period(spec, -spec.fees.annual),
        np.array(
            [per_period(spec, -spec.fees.assets.get(name, 0.0)) for name in sorted(spec.assets)]
        ),
        *rate(spec.risk_free_rate),
        *rate(spec.inflation),
    )


def payoff_of(spec: JobSpec, unit: float) -> Payoff:
    """Return the spec's payoff, with its target over the starting wealth `unit`."""
    if spec.target is None:
        return Payoff(is_utility=True, risk_aversion=float(spec.payoff.risk_aversion or 0))
    level, slope = RANGE_SHAPES[spec.payoff.type]
    return Payoff(
        lower=in_units(spec.target.lower, unit),
        upper=math.inf if spec.target.upper is None else in_units(spec.target.upper, unit),
        level=level,
        slope=slope,
        shortfall_penalty=float(spec.payoff.shortfall_penalty),
        capped=spec.payoff.above == "capped",
        unpaid_penalty=float(spec.payoff.unpaid_penalty),
    )


def stages_of(spec: JobSpec, unit: float, payoff: Payoff, cash_growth: float) -> Stages:
    """Return the terms of each step, without the band that `with_safe_band` adds."""
    steps, target = spec.horizon.periods, spec.target
    flows = np.array([in_units(flow, unit) + 0.0 for flow in spec.flows])
    floor = in_units(target.floor, unit) if target and target.floor else 0.0
    lock_floor = never(steps)
    if spec.stop_profit:
        lock_floor = cash_needed(payoff.upper, flows, cash_growth, floor)
    drawdown = float((target and target.max_drawdown) or 1)
    return Stages(
        cash_growth,
        cost_rates(spec),
        flows,
        lock_floor,
        never(steps),
        never(steps),
        floor,
        drawdown,
    )


def with_safe_band(
    stages: Stages, payoff: Payoff, benchmark: float, benchmark_growth: float
) -> Stages:
    """Add, for a flat payoff, the proceeds at each step from which cash is sure to succeed.

    `benchmark` is the starting value of a benchmark of cash, and `benchmark_growth` its gross
    return over a period. Both are 0 without one.
    """
    flows, growth = stages.flows, stages.cash_growth
    start = after_flow(np.array(benchmark), 0, flows[0])
    end = cash_outcome(flows, benchmark_growth, 0, start).end if benchmark_growth else 0.0
    upper = math.inf if payoff.capped else payoff.upper
    return stages._replace(
        safe_floor=cash_needed(payoff.lower + float(end) - EDGE / 2, flows, growth, stages.floor),
        safe_ceiling=cash_equivalent(upper + float(end) + EDGE / 2, flows, growth),
    )


def cost_rates(spec: JobSpec) -> Floats:
    """Return the proportional cost [asset] of trading each asset."""
    rates = spec.transaction_costs.proportional
    if not isinstance(rates, dict):
        return np.full(len(spec.assets), float(rates))
    path = ("transaction_costs", "proportional")
    require_known(rates, spec.assets, *path)
    for name in spec.assets:
        if name not in rates:
            detail = f"Give a cost for {name!r} too, or 0 if trading it is free."
            raise InvalidRequestError.at(*path, name, detail=detail)
    return np.array([rates[name] for name in sorted(spec.assets)], dtype=float)
