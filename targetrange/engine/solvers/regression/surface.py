"""Continuation values along given paths, as functions of wealth alone.

On a path z is known, so portfolio j's regression is a polynomial in u = (x - centre) / scale,
where x is wealth after the trade less any benchmark (for two-stage utility, its log).
"""

from typing import NamedTuple

from targetrange.engine.compiled.elementary import exp, log
from targetrange.engine.compiled.jit import inlined
from targetrange.engine.compiled.lanes import Lanes, fetch, maximum, minimum, repeat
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
    return gaussian_value(payoff, mean, deviation)


@inlined
def _utility(payoff: Payoff, wealth: Lanes) -> Lanes:
    power = 1 - payoff.risk_aversion
    if power == 0:
        return log(wealth)
    exponent = maximum(
        minimum(log(wealth) * power, UTILITY_EXPONENT_LIMIT), -UTILITY_EXPONENT_LIMIT
    )
    return exp(exponent) * (1 / power)
