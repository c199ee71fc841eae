"""The wealth grid's decision: the best portfolio after costs, or no trade at all.

Holdings that have drifted off the mesh have no table. Their value is that of the nearest
portfolio, corrected along each position by the parabola through its two neighbours on the mesh.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers, Singles
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import (
    lane_count,
    load,
    store,
    where,
)
from targetrange.engine.rules.decision import Status, best_of
from targetrange.engine.rules.period import trade
from targetrange.engine.rules.portfolios import WEIGHT_TOLERANCE, Portfolios, with_cash
from targetrange.engine.solvers.grid.q_lookup import (
    TIE,
    Page,
    Paths,
    breach_cost,
    breach_cost_near,
    fill_growth,
    fill_variances,
    fill_worth,
    first_least,
    row_for,
    worth_at_other_risk,
    worth_of,
)

_NONE = -1
_LIKE_VARIANCE = 1.5


class _Menu(NamedTuple):
    mesh: float
    """0 where not trading is no option."""
    neighbours: Integers
    members: Floats
    low: Floats
    high: Floats
    reach: float
    """Portfolios more than this much turnover beyond the nearest one are not considered."""


def neighbours_of(portfolios: Portfolios) -> Integers:
    """[portfolio, position, side]: one mesh step less and more, against the largest position."""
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
    return neighbours


@kernel
def choose(
    page_fields: Fields,
    menu_fields: Fields,
    path_fields: Fields,
    workspace: Floats,
    features: Singles,
    weights: Floats,
    value: Floats,
) -> None:
    page, menu, paths = Page(*page_fields), _Menu(*menu_fields), Paths(*path_fields)
    wealth, held = paths.wealth, paths.held
    count, width, prepared = page.table.shape[1] // len(page.levels), lane_count(workspace), -1
    used = -(-count // width) * width
    scores, turnovers, amounts = workspace[0, :used], workspace[1, :used], workspace[2, :used]
    expected, shifts, assumed, actual = workspace[3], workspace[4], workspace[5], workspace[6]
    invested, padding = workspace[7], workspace[8]
    for at in range(used):
        padding[at] = 0.0 if at < count else np.inf
    for path in range(len(wealth)):
        if paths.status[path] != Status.ACTIVE.value:
            continue
        row = min(path, len(paths.terms) - 1)
        if row != prepared:
            prepared = row
            for term in range(paths.terms.shape[1]):
                features[term] = paths.terms[row, term]
            fill_growth(page.columns, paths.expected_growth[row], expected)
            fill_growth(page.columns, page.typical_growth, shifts)
            for at in range(0, len(shifts), lane_count(shifts)):
                store(shifts, at, load(expected, at) / load(shifts, at))
        offset = paths.offset[row_for(paths.offset, path)]
        for at in range(0, used, width):
            cost, turnover = trade(page.cost_rates, page.columns, at, held, path, load(shifts, at))
            store(invested, at, wealth[path] * (1.0 - cost))
            store(amounts, at, load(invested, at) * load(shifts, at) + offset)
            store(turnovers, at, turnover + load(padding, at))
        nearest = first_least(turnovers, 1e-12)
        furthest = min(turnovers[nearest] + menu.reach, 1e300)
        if len(paths.actual):
            fill_variances(page, paths.assumed[path], assumed)
            fill_variances(page, paths.actual[path], actual)
            for portfolio in range(count):
                anchor = _of_like_risk(assumed[:count], portfolio, actual[portfolio])
                usual = expected[anchor] / shifts[anchor]
                amount = invested[portfolio] * expected[portfolio] / usual + offset
                risks = (assumed[anchor], actual[portfolio])
                scores[portfolio] = worth_at_other_risk(
                    page, paths, path, features, anchor, amount, risks
                )
        else:
            fill_worth(page, paths, path, features, amounts, scores)
        for at in range(0, used, width):
            store(scores, at, where(load(turnovers, at) <= furthest, load(scores, at), -np.inf))
        contending = -np.inf
        for portfolio in range(count if page.breach_price else 0):
            if scores[portfolio] >= contending:  # Else it loses even before that is taken off.
                needed = paths.barrier[path] / (invested[portfolio] * expected[portfolio])
                scores[portfolio] -= breach_cost(page, portfolio, needed)
                contending = max(contending, scores[portfolio] - 4 * TIE * abs(scores[portfolio]))
        best = best_of(scores, turnovers, TIE, 0.0)
        value[path] = scores[best]
        stays = False
        if menu.mesh > 0 and turnovers[best] > 0 and _within_limits(menu, held, path):
            as_held = _worth_as_held(page, paths, path, features, menu, shifts, nearest)
            if len(paths.actual):  # The benchmark's weights count as they do for the nearest.
                plain = worth_of(page, paths, path, features, nearest, amounts[nearest])
                as_held += scores[nearest] - plain
            if page.breach_price:
                as_held -= breach_cost_near(page, paths, path, nearest, held[:, path], wealth[path])
            stays = as_held >= value[path] - TIE * abs(value[path])
            value[path] = max(value[path], as_held)
        for asset in range(len(weights)):
            weights[asset, path] = held[asset, path] if stays else page.columns[asset, best]


@inlined
def _of_like_risk(assumed: Floats, portfolio: int, variance: float) -> int:
    """The portfolio itself, unless its table was made for a very different variance."""
    best = portfolio
    if not assumed[portfolio] / _LIKE_VARIANCE <= variance <= assumed[portfolio] * _LIKE_VARIANCE:
        for other in range(len(assumed)):
            if abs(assumed[other] - variance) < abs(assumed[best] - variance):
                best = other
    return best


@inlined
def _within_limits(menu: _Menu, held: Floats, path: int) -> bool:
    assets = len(held)
    for limit in range(len(menu.low)):
        in_cash = menu.members[limit, assets]
        weight = in_cash
        for asset in range(assets):
            weight += (menu.members[limit, asset] - in_cash) * held[asset, path]
        slack = WEIGHT_TOLERANCE / 10
        if not menu.low[limit] - slack <= weight <= menu.high[limit] + slack:
            return False
    return True


@inlined
def _worth_as_held(
    page: Page,
    paths: Paths,
    path: int,
    features: Singles,
    menu: _Menu,
    shifts: Floats,
    nearest: int,
) -> float:
    wealth, held, offset = paths.wealth[path], paths.held, paths.offset[row_for(paths.offset, path)]
    centre = worth_of(page, paths, path, features, nearest, wealth * shifts[nearest] + offset)
    worth, cash_drift = centre, 0.0
    for position in range(len(held) + 1):
        drift = cash_drift
        if position < len(held):
            drift = (held[position, path] - page.columns[position, nearest]) / menu.mesh
            cash_drift -= drift
        if abs(drift) < 1e-12:
            continue
        if abs(drift) > 1:
            return -np.inf
        down = up = 0.0
        sides = 0
        for side in range(2):
            other = menu.neighbours[nearest, position, side]
            if other != _NONE:
                amount = wealth * shifts[other] + offset
                rise = worth_of(page, paths, path, features, other, amount) - centre
                down, up = (down, rise) if side else (-rise, up)
                sides += 1
        if sides < 2:
            worth += drift * (down + up)
        else:
            worth += drift * (down + up) / 2 + drift * drift * (up - down) / 2
    return worth
