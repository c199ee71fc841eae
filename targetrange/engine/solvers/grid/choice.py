"""The decision in any state: the portfolio with the highest Q after costs, or no trade at all.

Holdings that have drifted off a mesh have no table. Their value is that of the nearest portfolio,
corrected along each position by the parabola through its two neighbours on the mesh.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers, Singles
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import lane_count, load, store, where
from targetrange.engine.rules.decision import Status, best_of
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import trade
from targetrange.engine.rules.portfolios import WEIGHT_TOLERANCE, with_cash
from targetrange.engine.solvers.grid.breach_risk import breach_cost
from targetrange.engine.solvers.grid.q_lookup import (
    SCRATCH_ROWS,
    TIE,
    Query,
    Reader,
    breach_cost_near,
    fill_variances,
    first_least,
    growth_of,
    offset_of,
    q_at_other_risk,
    q_value,
    q_values,
    row_for,
    start_path,
    step_table,
)

WORKSPACE_ROWS = SCRATCH_ROWS + 9
_NONE = -1
_LIKE_VARIANCE = 1.5


class Mesh(NamedTuple):
    """What it takes to value not trading."""

    step: float
    """The step between weights; 0 where not trading is no option."""
    neighbours: Integers
    """[portfolio, position, side]: one step less and one more, against the largest position."""
    members: Floats
    low: Floats
    high: Floats
    """The `Limits`, which holdings must obey to be left alone."""

    @classmethod
    def of(cls, mandate: Mandate) -> "Mesh":
        portfolios, limits = mandate.portfolios, mandate.portfolios.limits
        if not (mandate.has_costs and portfolios.mesh > 0):
            return cls(0.0, np.zeros((0, 0, 0), np.int64), limits.members, limits.low, limits.high)
        steps = np.rint(with_cash(portfolios.weights) / portfolios.mesh).astype(np.int64)
        index = {row.tobytes(): number for number, row in enumerate(steps)}
        moves = np.eye(steps.shape[1], dtype=np.int64)
        neighbours = np.full((*steps.shape, 2), _NONE)
        for number, row in enumerate(steps):
            largest = row.argmax()
            for position, move in enumerate(moves - moves[largest]):
                if position != largest:
                    sides = (row - move, row + move)
                    neighbours[number, position] = [index.get(s.tobytes(), _NONE) for s in sides]
        return cls(portfolios.mesh, neighbours, limits.members, limits.low, limits.high)


@kernel
def choose(
    table_fields: Fields,
    query_fields: Fields,
    mesh_fields: Fields,
    reach: float,
    workspace: Floats,
    terms: Singles,
    weights: Floats,
    value: Floats,
) -> None:
    """Fill the `weights` [asset, path] and `value` of each active path.

    Portfolios more than `reach` of turnover beyond the nearest are left out. `workspace`
    [WORKSPACE_ROWS, portfolio] and `terms` are scratch space.
    """
    table, query, mesh = step_table(table_fields), Query(*query_fields), Mesh(*mesh_fields)
    reader, own = Reader(table, query, terms, workspace), workspace[SCRATCH_ROWS:]
    count, width, held = table.portfolios, lane_count(workspace), query.held
    used = -(-count // width) * width
    scores, turnovers, amounts = own[0, :used], own[1, :used], own[2, :used]
    expected, shifts, invested, padding = own[3], own[4], own[5], own[6]
    assumed, actual = own[7], own[8]
    for at in range(used):
        padding[at] = 0.0 if at < count else np.inf
    prepared = -1
    for path in range(len(value)):
        if query.status[path] != Status.ACTIVE.value:
            continue
        if prepared != row_for(query.terms, path):
            prepared = row_for(query.terms, path)
            start_path(reader, path)
            for at in range(0, used, width):
                like = load(shifts, at)
                growth = growth_of(table.weights, at, query.expected_growth[prepared], like)
                store(expected, at, growth)
                store(shifts, at, growth / growth_of(table.weights, at, table.typical_growth, like))

        # Q of every portfolio, at the wealth that is left after trading to it.
        wealth, offset = query.wealth[path], offset_of(query, path)
        for at in range(0, used, width):
            cost, turnover = trade(
                table.cost_rates, table.weights, at, held, path, load(shifts, at)
            )
            store(invested, at, wealth * (1.0 - cost))
            store(amounts, at, load(invested, at) * load(shifts, at) + offset)
            store(turnovers, at, turnover + load(padding, at))
        if len(query.actual):
            # The benchmark has drifted from the weights that the tables assume.
            fill_variances(table, query.assumed[path], assumed)
            fill_variances(table, query.actual[path], actual)
            for portfolio in range(count):
                anchor = _of_like_risk(assumed[:count], portfolio, actual[portfolio])
                typical = expected[anchor] / shifts[anchor]
                amount = invested[portfolio] * expected[portfolio] / typical + offset
                scores[portfolio] = q_at_other_risk(
                    reader, path, anchor, amount, assumed[anchor], actual[portfolio]
                )
        else:
            q_values(reader, path, amounts, scores)
        nearest = first_least(turnovers, 1e-12)
        furthest = min(turnovers[nearest] + reach, 1e300)
        for at in range(0, used, width):
            store(scores, at, where(load(turnovers, at) <= furthest, load(scores, at), -np.inf))

        # Less the cost of a breach, for those that do not lose even before it is taken off.
        contending, barrier = -np.inf, query.barrier[row_for(query.barrier, path)]
        for portfolio in range(count if table.tails.price else 0):
            if scores[portfolio] >= contending:
                mean = invested[portfolio] * expected[portfolio]
                scores[portfolio] -= breach_cost(
                    table.tails, portfolio, table.floor / mean, barrier / mean
                )
                contending = max(contending, scores[portfolio] - 4 * TIE * abs(scores[portfolio]))
        best = best_of(scores, turnovers, TIE, 0.0)
        value[path] = scores[best]

        stays = False
        if mesh.step > 0 and turnovers[best] > 0 and _within_limits(mesh, held, path):
            as_held = _q_without_trading(reader, path, mesh, shifts, nearest)
            if len(query.actual):  # The benchmark's weights count as they do for the nearest.
                as_held += scores[nearest] - q_value(reader, path, nearest, amounts[nearest])
            if table.tails.price:
                as_held -= breach_cost_near(reader, path, nearest, held, path, wealth)
            stays = as_held >= value[path] - TIE * abs(value[path])
            value[path] = max(value[path], as_held)
        for asset in range(len(weights)):
            weights[asset, path] = held[asset, path] if stays else table.weights[asset, best]


@inlined
def _of_like_risk(assumed: Floats, portfolio: int, variance: float) -> int:
    """Return the portfolio, unless another's table assumes a much nearer variance."""
    best = portfolio
    if not assumed[portfolio] / _LIKE_VARIANCE <= variance <= assumed[portfolio] * _LIKE_VARIANCE:
        for other in range(len(assumed)):
            if abs(assumed[other] - variance) < abs(assumed[best] - variance):
                best = other
    return best


@inlined
def _within_limits(mesh: Mesh, held: Floats, path: int) -> bool:
    assets, slack = len(held), WEIGHT_TOLERANCE / 10
    for limit in range(len(mesh.low)):
        weight = in_cash = mesh.members[limit, assets]
        for asset in range(assets):
            weight += (mesh.members[limit, asset] - in_cash) * held[asset, path]
        if not mesh.low[limit] - slack <= weight <= mesh.high[limit] + slack:
            return False
    return True


@inlined
def _q_without_trading(
    reader: Reader, path: int, mesh: Mesh, shifts: Floats, nearest: int
) -> float:
    """Return Q of a path's own holdings; minus infinity if they are over a step from `nearest`."""
    query, weights = reader.query, reader.table.weights
    wealth, held, offset = query.wealth[path], query.held, offset_of(query, path)
    centre = q_value(reader, path, nearest, wealth * shifts[nearest] + offset)
    value, cash_drift = centre, 0.0
    for position in range(len(held) + 1):
        drift = cash_drift
        if position < len(held):
            drift = (held[position, path] - weights[position, nearest]) / mesh.step
            cash_drift -= drift
        if abs(drift) < 1e-12:
            continue
        if abs(drift) > 1:
            return -np.inf
        down = up = 0.0
        sides = 0
        for side in range(2):
            other = mesh.neighbours[nearest, position, side]
            if other != _NONE:
                rise = q_value(reader, path, other, wealth * shifts[other] + offset) - centre
                down, up = (down, rise) if side else (-rise, up)
                sides += 1
        if sides < 2:
            value += drift * (down + up)
        else:
            value += drift * (down + up) / 2 + drift * drift * (up - down) / 2
    return value
