"""Continuation values along given paths, as functions of wealth alone.

On a path z is known, so portfolio j's regression is a polynomial in u = (x - centre) / scale,
where x is wealth after the trade less any benchmark (for two-stage utility, its log).
"""

import math
from typing import NamedTuple

from targetrange.engine.compiled.elementary import exp, log
from targetrange.engine.compiled.jit import inlined
from targetrange.engine.compiled.lanes import (
    Lanes,
    bit_count,
    bits,
    fetch,
    lane_count,
    largest,
    load,
    maximum,
    minimum,
    repeat,
    smallest,
    store,
)
from targetrange.engine.rules.payoffs import Payoff, gaussian_value
from targetrange.engine.rules.period import Numbers

EACH = -1
UTILITY_EXPONENT_LIMIT = 60.0
"""Keeps the utility of wealth, as a term of the classical basis, within float32."""


class Surface(NamedTuple):
    """Arrays of one float type, with portfolios padded along the last axis.

    A *slot* holds one step. An axis of paths has length 1 where it makes no difference which path.
    """

    two_stage: bool
    state_dependent: bool
    centre: Numbers
    """[slot]"""
    inverse_scale: Numbers
    """[slot]"""
    polynomial: Numbers
    """[slot, path, power of u, portfolio], without the highest power."""
    leading: Numbers
    """[slot, portfolio]: the highest power's coefficient."""
    deviation: Numbers
    """[slot, path, portfolio]: the residual's, or if state dependent its log at u = 0."""
    extra: Numbers
    """[slot, portfolio]: that log's slope in u or, for classical, the utility's coefficient."""
    overshoot: Numbers
    """[slot]: what the closed form scores above the upper target."""
    knots: Numbers
    """[slot, knot]: with the next two, a `Correction`. There are no knots without one."""
    weight: Numbers
    """[slot, knot]"""
    offset: Numbers
    """[slot, knot, portfolio]"""


class Batch(NamedTuple):
    """Amounts, and room for their values."""

    amounts: Numbers
    values: Numbers
    deviations: Numbers


@inlined
def continuations(
    surface: Surface,
    payoff: Payoff,
    slot: int,
    path: int,
    portfolio: int,
    like: Lanes,
    batch: Batch,
    count: int,
) -> None:
    """Value the first `count` amounts in a portfolio; for EACH and a vector `like`, the jth in j.

    The stages have a loop each. A processor overlaps the turns of short loops, where it would wait
    out one long chain of results, and their numbers fit in the registers of AVX2.
    """
    knots, lanes = surface.knots, lane_count(batch.amounts)
    corrected = knots.shape[1] > 0
    low = knots[slot, 0] if corrected else -math.inf
    high = knots[slot, knots.shape[1] - 1] if corrected else math.inf
    for at in range(0, count, lanes):
        inside = maximum(minimum(load(batch.amounts, at), high), low)
        column = at if portfolio == EACH else portfolio
        mean, deviation = _regression(surface, payoff, slot, path, column, inside, like)
        store(batch.values, at, mean)
        store(batch.deviations, at, deviation)
    overshoot = surface.overshoot[slot]
    for at in range(0, count * surface.two_stage, lanes):
        mean, deviation = load(batch.values, at), load(batch.deviations, at)
        store(batch.values, at, gaussian_value(payoff, mean, deviation, overshoot))
    for at in range(0, count * corrected, lanes):
        amount = load(batch.amounts, at)
        inside = maximum(minimum(amount, high), low)
        column = at if portfolio == EACH else portfolio
        weight, offset = _interpolated(surface, slot, column, inside, like)
        # Beyond the knots the polynomials are not trusted; the value runs parallel to the payoff.
        beyond = minimum(amount - inside, 0.0) * payoff.shortfall_penalty
        if payoff.upper == math.inf:
            beyond += maximum(amount - inside, 0.0) * payoff.slope
        store(batch.values, at, weight * load(batch.values, at) + offset + beyond)


@inlined
def _interpolated(
    surface: Surface, slot: int, portfolio: int, amount: Lanes, like: Lanes
) -> tuple[Lanes, Lanes]:
    """The correction's weight and offset. Lanes lie close together, so few cells are visited."""
    knots, low, high = surface.knots, smallest(amount), largest(amount)
    knot = -1
    for at in range(0, knots.shape[1], lane_count(knots)):
        knot += bit_count(bits(load(knots, (slot, at)) <= low))
    knot = max(knot, 0)
    weight = repeat(surface.weight[slot, knot], amount)
    offset = repeat(fetch(surface.offset, (slot, knot, portfolio), like), amount)
    while knot < knots.shape[1] - 1 and knots[slot, knot] < high:
        width = max(knots[slot, knot + 1] - knots[slot, knot], 1e-30)
        share = maximum(minimum((amount - knots[slot, knot]) * (1 / width), 1.0), 0.0)
        rise = fetch(surface.offset, (slot, knot + 1, portfolio), like)
        offset += share * (rise - fetch(surface.offset, (slot, knot, portfolio), like))
        weight += share * (surface.weight[slot, knot + 1] - surface.weight[slot, knot])
        knot += 1
    return weight, offset


@inlined
def _regression(
    surface: Surface,
    payoff: Payoff,
    slot: int,
    path: int,
    portfolio: int,
    amount: Lanes,
    like: Lanes,
) -> tuple[Lanes, Lanes]:
    """The mean, and the residual's deviation."""
    row = min(path, surface.polynomial.shape[1] - 1)
    level = log(amount) if payoff.is_utility and surface.two_stage else amount
    position = (level - fetch(surface.centre, slot, 0.0)) * fetch(surface.inverse_scale, slot, 0.0)
    mean = repeat(fetch(surface.leading, (slot, portfolio), like), amount)
    for power in range(surface.polynomial.shape[2] - 1, -1, -1):
        mean = mean * position + fetch(surface.polynomial, (slot, row, power, portfolio), like)
    if payoff.is_utility and not surface.two_stage:
        mean += fetch(surface.extra, (slot, portfolio), like) * _utility(payoff, amount)
    row = min(path, surface.deviation.shape[1] - 1)
    deviation = repeat(fetch(surface.deviation, (slot, row, portfolio), like), amount)
    if surface.state_dependent:
        slope = fetch(surface.extra, (slot, portfolio), like)
        deviation = exp(minimum(deviation + slope * position, 20.0))
    return mean, deviation


@inlined
def _utility(payoff: Payoff, wealth: Lanes) -> Lanes:
    power = 1 - payoff.risk_aversion
    if power == 0:
        return log(wealth)
    exponent = maximum(
        minimum(log(wealth) * power, UTILITY_EXPONENT_LIMIT), -UTILITY_EXPONENT_LIMIT
    )
    return exp(exponent) * (1 / power)
