"""How far to trade toward the best portfolio, when weights are continuous.

Weights a that have no table borrow that of an *anchor* m: a portfolio near them, of about their
risk. With v the variance of a's return less that of m's, holding a for one period is worth

    Q_m(x) + v x^2 Q_m''(x) / 2,    x = wealth (growth of a / growth of m) (1 - later cost)

where the later cost is that of the difference a - m, which is still to be traded. A difference that
is small beside the position is mostly absorbed by the next trade, and costs little: that is what
leaves a drifted account alone. The value is found at both ends and the middle of the trade, and
the best point of the parabola through them is tried too.

Stored policies answer through these rules and constants, so they cannot change within a format.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import lane_count, load, padded, repeat, store
from targetrange.engine.rules.decision import Status
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.grid.choice import TIE, growth_of, worth_of
from targetrange.engine.solvers.grid.lookup import Grid
from targetrange.engine.solvers.grid.outlook import Outlook

_ABSORBED = 0.3
"""The size of the next trade in an asset, as a share of the position."""
_RISK_MISMATCH = 4.0
"""In choosing an anchor, deviations 10% apart count like a turnover of 0.2."""
_SMALLEST_TRADE = 1e-3


class Anchors(NamedTuple):
    columns: Floats
    """[asset, portfolio]"""
    covariance: Floats
    """[asset, asset], of gross returns over a period."""
    variances: Floats
    """[portfolio]"""
    with_benchmark: Floats
    """[asset]: covariances with the benchmark's return."""
    menu_with_benchmark: Floats
    benchmark_variance: float
    cost_rates: Floats
    risk_aversion: float
    is_last_step: bool


def anchors_at(mandate: Mandate, outlook: Outlook, step: int) -> Fields:
    covariance, benchmark = np.asarray(outlook.covariance), outlook.benchmark_weights[step]
    assets, columns = len(mandate.assets), mandate.portfolios.columns
    own, with_benchmark = covariance[:assets, :assets], covariance[:assets] @ benchmark
    anchors = Anchors(
        columns,
        padded(own),
        ((own @ columns) * columns).sum(axis=0),
        with_benchmark,
        with_benchmark @ columns,
        float(benchmark @ covariance @ benchmark),
        mandate.rules.cost_rates,
        mandate.payoff.risk_aversion,
        step == mandate.steps - 1,
    )
    return tuple(anchors)


@kernel
def choose_shares(
    step_fields: Fields,
    anchor_fields: Fields,
    state: tuple[Floats, Floats, Floats, NDArray[np.int8]],
    route: tuple[Floats, Floats, Floats],
    expected_growth: Floats,
    terms: Floats,
    workspace: Floats,
    features: Singles,
    shares: Floats,
    value: Floats,
) -> None:
    """The best share of each path's second leg, and its value."""
    grid_fields, table, typical_growth, rival_weights, typical_rival, cash = step_fields
    grid, anchors = Grid(*grid_fields), Anchors(*anchor_fields)
    wealth, held, benchmark, status = state
    starts, targets, furthest = route
    point, results = workspace[0, : len(held)], workspace[1]
    for path in range(len(wealth)):
        if status[path] != Status.ACTIVE.value:
            continue
        row = min(path, len(terms) - 1)
        for term in range(terms.shape[1]):
            features[term] = terms[row, term]
        rival_shift = growth_of(rival_weights, expected_growth[row], cash) / growth_of(
            rival_weights, typical_growth, cash
        )
        offset = typical_rival - benchmark[path] * rival_shift
        shares[path], value[path] = 0.0, -np.inf
        for trial in range(4):
            share = furthest[path] * (trial / 2 if trial < 3 else _peak(results))
            cost = length = 0.0
            for asset in range(len(point)):
                move = share * (targets[path, asset] - starts[path, asset])
                point[asset] = starts[path, asset] + move
                cost += anchors.cost_rates[asset] * abs(point[asset] - held[asset, path])
                length += abs(move)
            if trial == 3 and length < _SMALLEST_TRADE:
                break
            grown = wealth[path] * (1 - cost) * growth_of(point, expected_growth[row], cash)
            market = (typical_growth, typical_rival, cash)
            worth = _worth_of_any(
                grid, table, features, anchors, market, point, grown, offset, workspace[2]
            )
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
def _worth_of_any(
    grid: Grid,
    table: Singles,
    features: Singles,
    anchors: Anchors,
    market: tuple[Floats, float, float],
    weights: Floats,
    grown: float,
    offset: float,
    scratch: Floats,
) -> float:
    """`grown` is wealth after the trade times the weights' expected growth."""
    typical_growth, typical_rival, cash = market
    hedge = typical_rival / max(grown / cash + offset, 1e-9)
    variance = _variance(anchors, weights, hedge, scratch)
    anchor, anchor_variance = _anchor(anchors, table.shape[1], weights, hedge, variance, scratch)
    later, usual = 0.0, cash
    for asset in range(len(weights)):
        position = anchors.columns[asset, anchor]
        usual += position * (typical_growth[asset] - cash)
        absorbed = _ABSORBED * abs(position)
        difference = weights[asset] - position
        later += anchors.cost_rates[asset] * (np.sqrt(difference**2 + absorbed**2) - absorbed)
    amount = grown / usual * (1 - later * (not anchors.is_last_step)) + offset
    extra = variance - anchor_variance
    width = max(np.sqrt(anchor_variance) / 2, 2.5 * np.sqrt(abs(extra)), 1e-9)
    for side in range(3):
        scratch[side] = worth_of(grid, table, features, anchor, amount * (1 + (side - 1) * width))
    low, centre, high = scratch[0], scratch[1], scratch[2]
    bend = (low + high) / 2 - centre
    if anchors.risk_aversion:  # The table holds certainty equivalents, whose utility bends too.
        bend -= anchors.risk_aversion * (high - low) ** 2 / (8 * max(centre, 1e-300))
    worth = centre + bend * extra / width**2
    return min(max(worth, min(low, centre, high)), max(low, centre, high))  # type: ignore[no-any-return]


@inlined
def _variance(anchors: Anchors, weights: Floats, hedge: float, scratch: Floats) -> float:
    """Of the return of the weights less `hedge` times the benchmark's."""
    covariance = anchors.covariance
    _clear(scratch, covariance.shape[1])
    for asset in range(len(weights)):
        if weights[asset]:
            for at in range(0, covariance.shape[1], lane_count(scratch)):
                added = weights[asset] * load(covariance, (asset, at))
                store(scratch, at, load(scratch, at) + added)
    variance = hedge**2 * anchors.benchmark_variance
    for asset in range(len(weights)):
        variance += weights[asset] * (scratch[asset] - 2 * hedge * anchors.with_benchmark[asset])
    return max(variance, 0.0)


@inlined
def _anchor(
    anchors: Anchors, count: int, weights: Floats, hedge: float, variance: float, scratch: Floats
) -> tuple[int, float]:
    columns, deviation = anchors.columns, np.sqrt(variance)
    for at in range(0, columns.shape[1], lane_count(scratch)):
        turnover = repeat(0.0, load(scratch, at))
        for asset in range(len(weights)):
            turnover += abs(load(columns, (asset, at)) - weights[asset])
        store(scratch, at, turnover)
    best, least, its_variance = 0, np.inf, 0.0
    for portfolio in range(count):
        if scratch[portfolio] < least:
            hedged = hedge * anchors.benchmark_variance - 2 * anchors.menu_with_benchmark[portfolio]
            own = max(anchors.variances[portfolio] + hedge * hedged, 0.0)
            mismatch = abs(np.sqrt(own) - deviation) / (np.sqrt(own) + deviation + 1e-6)
            distance = scratch[portfolio] + _RISK_MISMATCH * mismatch
            if distance < least:
                best, least, its_variance = portfolio, distance, own
    return best, its_variance


@inlined
def _clear(scratch: Floats, length: int) -> None:
    for at in range(0, length, lane_count(scratch)):
        store(scratch, at, repeat(0.0, load(scratch, at)))
