"""How far to trade toward the best portfolio, when weights are continuous.

Weights a that have no table borrow that of an *anchor* m: a portfolio near them, of about their
risk. With v the variance of a's return less that of m's, holding a for one period is worth

    Q_m(x) + v wealth^2 Q_m''(x) / 2,    x = wealth (growth of a / growth of m) (1 - later cost)

where the later cost is that of the difference a - m, which is still to be traded. A difference that
is small beside the position is mostly absorbed by the next trade, and costs little: that is what
leaves a drifted account alone. The value is found at both ends and the middle of the trade, and
the best point of the parabola through them is tried too.

Stored policies answer through these rules and constants, so they cannot change within a format.
"""

import numpy as np

from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import lane_count, load, maximum, repeat, store
from targetrange.engine.rules.decision import Status
from targetrange.engine.solvers.grid.q_lookup import (
    TIE,
    Page,
    Paths,
    breach_cost_near,
    fill_variances,
    first_least,
    growth_of,
    row_for,
    worth_at_other_risk,
)

_ABSORBED = 0.3
"""The size of the next trade in an asset, as a share of the position."""
_RISK_MISMATCH = 4.0
"""In choosing an anchor, deviations 10% apart count like a turnover of 0.2."""
_SMALLEST_TRADE = 1e-3


@kernel
def choose_shares(
    page_fields: Fields,
    path_fields: Fields,
    covariance: Floats,
    is_last_step: bool,
    route: tuple[Floats, Floats, Floats],
    workspace: Floats,
    features: Singles,
    shares: Floats,
    value: Floats,
) -> None:
    """The best share of each path's second leg, and its value. `covariance` is cov(e), padded."""
    page, paths = Page(*page_fields), Paths(*path_fields)
    starts, targets, furthest = route
    point, results = workspace[0, : len(paths.held)], workspace[1]
    variances, scratch, exposures = workspace[2], workspace[3], workspace[4]
    deviations = workspace[5]
    for at in range(0, page.columns.shape[1], lane_count(exposures)):
        exposure = repeat(0.0, load(exposures, at))
        for asset in range(len(point)):
            exposure += abs(load(page.columns, (asset, at)))
        store(exposures, at, exposure)
    filled = -1
    for path in range(len(shares)):
        if paths.status[path] != Status.ACTIVE.value:
            continue
        terms, expected = (
            paths.terms[row_for(paths.terms, path)],
            paths.expected_growth[row_for(paths.expected_growth, path)],
        )
        for term in range(len(terms)):
            features[term] = terms[term]
        assumed = paths.assumed[row_for(paths.assumed, path)]
        actual = paths.actual[path] if len(paths.actual) else assumed
        if filled != row_for(paths.assumed, path):
            filled = row_for(paths.assumed, path)
            fill_variances(page, assumed, variances)
            for at in range(len(page.variances)):
                deviations[at] = np.sqrt(maximum(variances[at], 0.0))
        for trial in range(4):
            share = furthest[path] * (trial / 2 if trial < 3 else _peak(results))
            cost = length = 0.0
            for asset in range(len(point)):
                move = share * (targets[path, asset] - starts[path, asset])
                point[asset] = starts[path, asset] + move
                cost += page.cost_rates[asset] * abs(point[asset] - paths.held[asset, path])
                length += abs(move)
            if (trial == 1 and not length) or (trial == 3 and length < _SMALLEST_TRADE):
                break
            variance = _variance(covariance, point, actual, scratch)
            anchor = _anchor(page, point, variance, deviations, exposures, scratch)
            wealth = paths.wealth[path] * (1 - cost)
            grown = wealth * growth_of(point, expected)
            kept = 1 if is_last_step else 1 - _later_cost(page, point, anchor)
            usual = growth_of(page.columns[:, anchor], page.typical_growth)
            amount = grown / usual * kept + paths.offset[row_for(paths.offset, path)]
            risks = (variances[anchor], variance)
            worth = worth_at_other_risk(page, paths, path, features, anchor, amount, risks)
            if page.breach_price:
                worth -= breach_cost_near(page, paths, path, anchor, point, wealth)
            results[trial] = worth
            if trial == 0 or worth > value[path] + TIE * abs(value[path]):
                shares[path], value[path] = share, worth


@inlined
def _peak(values: Floats) -> float:
    """Of the parabola through the values at 0, 1/2 and 1; 0 if it has none between them."""
    bend = 2 * (2 * values[1] - values[0] - values[2])
    peak = 0.5 + (values[2] - values[0]) / (2 * bend) if bend > 0 else 0.0
    return peak if 0 < peak < 1 else 0.0


@inlined
def _later_cost(page: Page, weights: Floats, anchor: int) -> float:
    later = 0.0
    for asset in range(len(weights)):
        position = page.columns[asset, anchor]
        absorbed, difference = _ABSORBED * abs(position), weights[asset] - position
        if difference:
            later += page.cost_rates[asset] * (np.sqrt(difference**2 + absorbed**2) - absorbed)
    return later


@inlined
def _variance(covariance: Floats, weights: Floats, against: Floats, scratch: Floats) -> float:
    for at in range(0, covariance.shape[1], lane_count(scratch)):
        store(scratch, at, repeat(0.0, load(scratch, at)))
    for asset in range(len(weights)):
        if weights[asset]:
            for at in range(0, covariance.shape[1], lane_count(scratch)):
                added = weights[asset] * load(covariance, (asset, at))
                store(scratch, at, load(scratch, at) + added)
    variance = against[len(weights)]
    for asset in range(len(weights)):
        variance += weights[asset] * (scratch[asset] + 2 * against[asset])
    return max(variance, 0.0)


@inlined
def _anchor(
    page: Page,
    weights: Floats,
    variance: float,
    deviations: Floats,
    exposures: Floats,
    scratch: Floats,
) -> int:
    columns, deviation = page.columns, np.sqrt(variance)
    for at in range(0, columns.shape[1], lane_count(scratch)):
        store(scratch, at, load(exposures, at))
    # Turnovers from cash, corrected for the few assets that are held.
    for asset in range(len(weights)):
        if weights[asset]:
            for at in range(0, columns.shape[1], lane_count(scratch)):
                position = load(columns, (asset, at))
                change = abs(position - weights[asset]) - abs(position)
                store(scratch, at, load(scratch, at) + change)
    for at in range(0, columns.shape[1], lane_count(scratch)):
        own = load(deviations, at)
        mismatch = abs(own - deviation) / (own + deviation + 1e-6)
        store(scratch, at, load(scratch, at) + _RISK_MISMATCH * mismatch)
    return first_least(scratch[: columns.shape[1]], 0.0)
