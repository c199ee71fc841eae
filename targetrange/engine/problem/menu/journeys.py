"""The portfolios that a policy passes through when trading is dear or limited.

It then sells one asset and keeps another, or takes several steps to arrive, and so holds weights
that are on no frontier. They are sampled by following investors whose appetite for risk wanders,
and who weigh each period's return and variance against the cost of trading.
"""

import math
from collections.abc import Iterator

import numpy as np

from targetrange.arrays import Floats, Integers
from targetrange.engine.problem.menu.optimiser import efficient_from
from targetrange.engine.problem.menu.prospects import Prospects
from targetrange.engine.randomness import Stream, generator
from targetrange.engine.rules.portfolios import RiskyLimits

_STOPS = 480
_LONGEST_JOURNEY = 12
_LOG_AVERSIONS = (-1.0, 4.0)
_WANDERING = 0.7
"""The deviation of a step in log aversion."""
_GAMBLERS_APPETITE = 0.3
"""The return that a unit of deviation is worth, to one whose aversion has gone below 1."""


def journeys(limits: RiskyLimits, prospects: Prospects, wished: Floats) -> Floats:
    """[stop, asset], among the assets that are wished for. wished[1] is where they start."""
    used = np.flatnonzero((np.abs(wished) > 1e-9).any(axis=0))
    if not len(used):
        return wished
    least, most, members, *ranges = limits
    within = RiskyLimits(least[used], most[used], members[:, used], *ranges)
    length = min(max(prospects.steps, 2), _LONGEST_JOURNEY)
    random = generator(0, Stream.CONTROLS)
    stops = [
        stop
        for aversion in np.linspace(*_LOG_AVERSIONS, _STOPS // length).tolist()
        for stop in _journey(within, prospects, used, wished[1, used], aversion, length, random)
    ]
    visited = np.zeros((len(stops), wished.shape[1]))
    visited[:, used] = stops
    return visited


def _journey(
    limits: RiskyLimits,
    prospects: Prospects,
    used: Integers,
    held: Floats,
    log_aversion: float,
    length: int,
    random: np.random.Generator,
) -> Iterator[Floats]:
    covariance, with_benchmark = prospects.covariance[np.ix_(used, used)], prospects.covariance[-1]
    hedged = random.choice(prospects.hedges) * with_benchmark[used]
    for step in range(length):
        aversion = math.exp(log_aversion)
        reward = random.choice(prospects.means)[used] + aversion * hedged
        if prospects.gambles and aversion < 1:
            risk = covariance @ held
            reward += _GAMBLERS_APPETITE * (risk - hedged) / (math.sqrt(abs(held @ risk)) + 1e-3)
        # A trade serves until the next one, or until the end.
        rates = prospects.cost_rates[used] / random.uniform(1, prospects.steps - step + 1) ** 0.7
        limit = prospects.max_turnover if step or prospects.limits_first_trade else math.inf
        after = efficient_from(limits, covariance, reward, aversion, held, rates, limit)
        held = held if after is None else after
        yield held
        log_aversion += _WANDERING * random.standard_normal()
