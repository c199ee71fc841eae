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
from targetrange.engine.rules.period import asset_cost
from targetrange.engine.solvers.grid.q_lookup import (
    SCRATCH_ROWS,
    TIE,
    Query,
    Reader,
    StepTable,
    breach_cost_near,
    fill_variances,
    first_least,
    growth_of,
    offset_of,
    q_at_other_risk,
    row_for,
    start_path,
    step_table,
)

_ABSORBED = 0.3
"""The size of the next trade in an asset, as a share of the position."""
_RISK_MISMATCH = 4.0
"""In choosing an anchor, deviations 10% apart count like a turnover of 0.2."""
_SMALLEST_TRADE = 1e-3


@kernel
def choose_shares(
    table_fields: Fields,
    query_fields: Fields,
    covariance: Floats,
    is_last_step: bool,
    starts: Floats,
    targets: Floats,
    furthest: Floats,
    workspace: Floats,
    terms: Singles,
    point: Floats,
    shares: Floats,
    value: Floats,
) -> None:
    """Fill in the best share of the way from each path's start to its target, and its value.

    `starts`, `targets` and `furthest` are those of a `PartialTrade`, and `covariance` is cov(e),
    padded. `workspace` and `terms` are scratch space as for `choose`, and so is `point` [asset, 1].
    """
    table, query = step_table(table_fields), Query(*query_fields)
    reader, own = Reader(table, query, terms, workspace), workspace[SCRATCH_ROWS:]
    results, variances, deviations, exposures, scratch = own[0], own[1], own[2], own[3], own[4]
    for at in range(0, table.weights.shape[1], lane_count(exposures)):
        exposure = repeat(0.0, load(exposures, at))
        for asset in range(len(point)):
            exposure += abs(load(table.weights, (asset, at)))
        store(exposures, at, exposure)
    prepared = -1
    for path in range(len(shares)):
        if query.status[path] != Status.ACTIVE.value:
            continue
        start_path(reader, path)
        expected = query.expected_growth[row_for(query.expected_growth, path)]
        assumed = query.assumed[row_for(query.assumed, path)]
        actual = query.actual[path] if len(query.actual) else assumed
        if prepared != row_for(query.assumed, path):
            prepared = row_for(query.assumed, path)
            fill_variances(table, assumed, variances)
            for at in range(len(table.variances)):
                deviations[at] = np.sqrt(maximum(variances[at], 0.0))
        for trial in range(4):
            share = furthest[path] * (trial / 2 if trial < 3 else _vertex(results))
            cost = length = 0.0
            for asset in range(len(point)):
                move = share * (targets[path, asset] - starts[path, asset])
                point[asset, 0] = starts[path, asset] + move
                cost += asset_cost(
                    table.cost_rates[asset], point[asset, 0] - query.held[asset, path]
                )
                length += abs(move)
            if (trial == 1 and not length) or (trial == 3 and length < _SMALLEST_TRADE):
                break
            variance = _variance(covariance, point, actual, scratch)
            anchor = _anchor(table, point, variance, deviations, exposures, scratch)
            wealth = query.wealth[path] * (1 - cost)
            grown = wealth * growth_of(point, 0, expected, 0.0)
            kept = 1 if is_last_step else 1 - _later_cost(table, point, anchor)
            typical = growth_of(table.weights, anchor, table.typical_growth, 0.0)
            amount = grown / typical * kept + offset_of(query, path)
            found = q_at_other_risk(reader, path, anchor, amount, variances[anchor], variance)
            if table.tails.price:
                found -= breach_cost_near(reader, path, anchor, point, 0, wealth)
            results[trial] = found
            if trial == 0 or found > value[path] + TIE * abs(value[path]):
                shares[path], value[path] = share, found


@inlined
def _vertex(values: Floats) -> float:
    """Return where the parabola through the values at 0, 1/2 and 1 peaks; 0 unless between them."""
    bend = 2 * (2 * values[1] - values[0] - values[2])
    peak = 0.5 + (values[2] - values[0]) / (2 * bend) if bend > 0 else 0.0
    return peak if 0 < peak < 1 else 0.0


@inlined
def _later_cost(table: StepTable, point: Floats, anchor: int) -> float:
    later = 0.0
    for asset in range(len(point)):
        position = table.weights[asset, anchor]
        absorbed, difference = _ABSORBED * abs(position), point[asset, 0] - position
        if difference:
            extra_trade = np.sqrt(difference**2 + absorbed**2) - absorbed
            later += asset_cost(table.cost_rates[asset], extra_trade)
    return later


@inlined
def _variance(covariance: Floats, point: Floats, against: Floats, scratch: Floats) -> float:
    """Return the variance of the point's return, given a path's `cross` and `base`."""
    for at in range(0, covariance.shape[1], lane_count(scratch)):
        store(scratch, at, repeat(0.0, load(scratch, at)))
    for asset in range(len(point)):
        if point[asset, 0]:
            for at in range(0, covariance.shape[1], lane_count(scratch)):
                added = point[asset, 0] * load(covariance, (asset, at))
                store(scratch, at, load(scratch, at) + added)
    variance = against[len(point)]
    for asset in range(len(point)):
        variance += point[asset, 0] * (scratch[asset] + 2 * against[asset])
    return max(variance, 0.0)


@inlined
def _anchor(
    table: StepTable,
    point: Floats,
    variance: float,
    deviations: Floats,
    exposures: Floats,
    distances: Floats,
) -> int:
    """Return the portfolio that is nearest to the point, in turnover and in risk."""
    count, width, deviation = table.weights.shape[1], lane_count(distances), np.sqrt(variance)
    # The turnovers from cash, corrected for the few assets that are held.
    for at in range(0, count, width):
        store(distances, at, load(exposures, at))
    for asset in range(len(point)):
        if point[asset, 0]:
            for at in range(0, count, width):
                position = load(table.weights, (asset, at))
                change = abs(position - point[asset, 0]) - abs(position)
                store(distances, at, load(distances, at) + change)
    for at in range(0, count, width):
        own = load(deviations, at)
        mismatch = abs(own - deviation) / (own + deviation + 1e-6)
        store(distances, at, load(distances, at) + _RISK_MISMATCH * mismatch)
    return first_least(distances[:count], 0.0)
