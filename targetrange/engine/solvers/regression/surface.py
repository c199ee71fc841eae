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
)
from targetrange.engine.rules.payoffs import Payoff, gaussian_value
from targetrange.engine.rules.period import Numbers

UTILITY_EXPONENT_LIMIT = 60.0
"""Keeps the utility of wealth, as a term of the classical basis, within float32."""


class Surface(NamedTuple):
    """Arrays of one float type, with portfolios padded along the last axis.

    An axis of paths has length 1 where it makes no difference which path.
    """

    two_stage: bool
    state_dependent: bool
    centre: Numbers
    """[step]"""
    inverse_scale: Numbers
    """[step]"""
    polynomial: Numbers
    """[step, path, power of u, portfolio], without the highest power."""
    leading: Numbers
    """[step, portfolio]: the highest power's coefficient."""
    deviation: Numbers
    """[step, path, portfolio]: the residual's, or if state dependent its log at u = 0."""
    extra: Numbers
    """[step, portfolio]: that log's slope in u or, for classical, the utility's coefficient."""
    overshoot: Numbers
    """[step]: what the closed form scores above the upper target."""
    knots: Numbers
    """[step, knot]: with the next two, a `Correction`. There are no knots without one."""
    weight: Numbers
    """[step, knot]"""
    offset: Numbers
    """[step, knot, portfolio]"""


@inlined
def continuation(
    surface: Surface,
    payoff: Payoff,
    step: int,
    path: int,
    portfolio: int,
    amount: Lanes,
    like: Lanes,
) -> Lanes:
    """The value of holding `amount` in one portfolio or, if `like` is a vector, in one per lane."""
    knots = surface.knots
    count = knots.shape[1]
    inside = amount
    if count:
        inside = maximum(minimum(amount, knots[step, count - 1]), knots[step, 0])
    value = uncorrected(surface, payoff, step, path, portfolio, inside, like)
    if not count:
        return value
    weight, offset = _interpolated(surface, step, portfolio, inside, like)
    # Beyond the knots the polynomials are not trusted, and the value runs parallel to the payoff.
    beyond = minimum(amount - inside, 0.0) * payoff.shortfall_penalty
    if payoff.upper == math.inf:
        beyond += maximum(amount - inside, 0.0) * payoff.slope
    return weight * value + offset + beyond


@inlined
def _interpolated(
    surface: Surface, step: int, portfolio: int, amount: Lanes, like: Lanes
) -> tuple[Lanes, Lanes]:
    """The correction's weight and offset. Lanes lie close together, so few cells are visited."""
    knots, low, high = surface.knots, smallest(amount), largest(amount)
    knot = -1
    for at in range(0, knots.shape[1], lane_count(knots)):
        knot += bit_count(bits(load(knots, (step, at)) <= low))
    knot = max(knot, 0)
    weight = repeat(surface.weight[step, knot], amount)
    offset = repeat(0.0, amount) + fetch(surface.offset, (step, knot, portfolio), like)
    while knot < knots.shape[1] - 1 and knots[step, knot] < high:
        width = max(knots[step, knot + 1] - knots[step, knot], 1e-30)
        share = maximum(minimum((amount - knots[step, knot]) * (1 / width), 1.0), 0.0)
        rise = fetch(surface.offset, (step, knot + 1, portfolio), like)
        offset += share * (rise - fetch(surface.offset, (step, knot, portfolio), like))
        weight += share * (surface.weight[step, knot + 1] - surface.weight[step, knot])
        knot += 1
    return weight, offset


@inlined
def uncorrected(
    surface: Surface,
    payoff: Payoff,
    step: int,
    path: int,
    portfolio: int,
    amount: Lanes,
    like: Lanes,
) -> Lanes:
    """`continuation` by the regression and the closed form alone."""
    row = min(path, surface.polynomial.shape[1] - 1)
    level = log(amount) if payoff.is_utility and surface.two_stage else amount
    position = (level - surface.centre[step]) * surface.inverse_scale[step]
    mean = repeat(0.0, amount) + fetch(surface.leading, (step, portfolio), like)
    for power in range(surface.polynomial.shape[2] - 1, -1, -1):
        mean = mean * position + fetch(surface.polynomial, (step, row, power, portfolio), like)
    if not surface.two_stage:
        if payoff.is_utility:
            mean += fetch(surface.extra, (step, portfolio), like) * _utility(payoff, amount)
        return mean
    row = min(path, surface.deviation.shape[1] - 1)
    deviation = repeat(0.0, amount) + fetch(surface.deviation, (step, row, portfolio), like)
    if surface.state_dependent:
        slope = fetch(surface.extra, (step, portfolio), like)
        deviation = exp(minimum(deviation + slope * position, 20.0))
    return gaussian_value(payoff, mean, deviation, surface.overshoot[step])


@inlined
def _utility(payoff: Payoff, wealth: Lanes) -> Lanes:
    power = 1 - payoff.risk_aversion
    if power == 0:
        return log(wealth)
    exponent = maximum(
        minimum(log(wealth) * power, UTILITY_EXPONENT_LIMIT), -UTILITY_EXPONENT_LIMIT
    )
    return exp(exponent) * (1 / power)
