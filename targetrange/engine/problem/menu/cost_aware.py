"""Candidates for a menu: the portfolios that a policy passes through when trading is not free.

It then sells one asset and keeps another, or takes several steps to arrive, and so holds weights
that are on no frontier. They are sampled by following myopic investors whose risk aversion takes a
random walk, and who weigh each period's return and variance against the cost of trading.
"""

import math
from collections.abc import Iterator

import numpy as np

from targetrange.arrays import Floats, Integers
from targetrange.engine.problem.menu.inputs import MenuInputs
from targetrange.engine.problem.menu.optimiser import efficient_from
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.portfolios import RiskyLimits

_CANDIDATES = 480
_LONGEST_TRAJECTORY = 12
_LOG_AVERSIONS = (-1.0, 4.0)
_AVERSION_STEP = 0.7
"""The deviation of a step in log aversion."""
_GAMBLERS_APPETITE = 0.3
"""The return that a unit of deviation is worth to an investor whose aversion is below 1."""


def cost_aware_candidates(limits: RiskyLimits, inputs: MenuInputs, free: Floats) -> Floats:
    """Return candidates [candidate, asset], among the assets that the menu `free` holds.

    `free` is the frictionless menu. Every investor starts from free[1], the initial holdings.
    """
    used = np.flatnonzero((np.abs(free) > 1e-9).any(axis=0))
    if not len(used):
        return free
    least, most, members, *ranges = limits
    within = RiskyLimits(least[used], most[used], members[:, used], *ranges)
    length = min(max(inputs.steps, 2), _LONGEST_TRAJECTORY)
    random = generator(0, Stream.CONTROLS)
    visited = [
        stop
        for aversion in np.linspace(*_LOG_AVERSIONS, _CANDIDATES // length).tolist()
        for stop in _trajectory(within, inputs, used, free[1, used], aversion, length, random)
    ]
    candidates = np.zeros((len(visited), free.shape[1]))
    candidates[:, used] = visited
    return candidates


def _trajectory(
    limits: RiskyLimits,
    inputs: MenuInputs,
    used: Integers,
    held: Floats,
    log_aversion: float,
    length: int,
    random: np.random.Generator,
) -> Iterator[Floats]:
    """Yield one investor's weights in the `used` assets after each of `length` trades."""
    covariance, with_benchmark = inputs.covariance[np.ix_(used, used)], inputs.covariance[-1]
    hedged = random.choice(inputs.benchmark_sizes) * with_benchmark[used]
    for step in range(length):
        aversion = math.exp(log_aversion)
        reward = random.choice(inputs.means)[used] + aversion * hedged
        if inputs.seeks_risk and aversion < 1:
            risk = covariance @ held
            reward += _GAMBLERS_APPETITE * (risk - hedged) / (math.sqrt(abs(held @ risk)) + 1e-3)
        # A trade serves until the next one, or until the end.
        rates = inputs.cost_rates[used] / random.uniform(1, inputs.steps - step + 1) ** 0.7
        limit = inputs.max_turnover if step or inputs.limits_first_trade else math.inf
        after = efficient_from(limits, covariance, reward, aversion, held, rates, limit)
        held = held if after is None else after
        yield held
        log_aversion += _AVERSION_STEP * random.standard_normal()
