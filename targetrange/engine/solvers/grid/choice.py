"""The wealth grid's decision: the best portfolio after costs, or no trade at all.

Holdings that have drifted off the mesh have no table. Their value is that of the nearest
portfolio, corrected along each position by the parabola through its two neighbours on the mesh.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats, Integers, Singles
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import LANES, lane_count, load, repeat, store, total
from targetrange.engine.rules.decision import Status, best_of
from targetrange.engine.rules.period import trade
from targetrange.engine.rules.portfolios import WEIGHT_TOLERANCE, Portfolios, with_cash
from targetrange.engine.solvers.grid.lookup import Grid, locate

TIE = 2e-7
"""Values this close, relatively, are equal: the tables are float32."""
_NONE = -1


class _Menu(NamedTuple):
    cost_rates: Floats
    columns: Floats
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
    step_fields: Fields,
    menu_fields: Fields,
    state: tuple[Floats, Floats, Floats, NDArray[np.int8]],
    expected_growth: Floats,
    terms: Floats,
    workspace: Floats,
    features: Singles,
    weights: Floats,
    value: Floats,
) -> None:
    """`expected_growth` and `terms` have a row for each path, or one for all."""
    grid_fields, table, typical_growth, rival_weights, typical_rival, cash = step_fields
    grid, menu = Grid(*grid_fields), _Menu(*menu_fields)
    wealth, held, benchmark, status = state
    scores, turnovers, shifts, amounts = workspace[0], workspace[1], workspace[2], workspace[3]
    count, prepared, rival_shift = table.shape[1], -1, 1.0
    for at in range(count, len(scores)):
        scores[at] = -np.inf
    for path in range(len(wealth)):
        if status[path] != Status.ACTIVE.value:
            continue
        row = min(path, len(terms) - 1)
        if row != prepared:
            prepared = row
            for term in range(terms.shape[1]):
                features[term] = terms[row, term]
            _fill_shifts(menu.columns, expected_growth[row], typical_growth, cash, shifts)
            rival_shift = growth_of(rival_weights, expected_growth[row], cash) / growth_of(
                rival_weights, typical_growth, cash
            )
        offset = typical_rival - benchmark[path] * rival_shift
        for at in range(0, len(scores), lane_count(scores)):
            shift = load(shifts, at)
            cost, turnover = trade(menu.cost_rates, menu.columns, at, held, path, shift)
            store(amounts, at, wealth[path] * (1.0 - cost) * shift + offset)
            store(turnovers, at, turnover)
        nearest = 0
        if menu.mesh > 0 or menu.reach < np.inf:
            for portfolio in range(count):
                if turnovers[portfolio] < turnovers[nearest] - 1e-12:
                    nearest = portfolio
        for portfolio in range(count):
            scores[portfolio] = -np.inf
            if turnovers[portfolio] <= turnovers[nearest] + menu.reach:
                scores[portfolio] = worth_of(grid, table, features, portfolio, amounts[portfolio])
        best = best_of(scores, turnovers, TIE, 0.0)
        value[path] = scores[best]
        stays = False
        if menu.mesh > 0 and turnovers[best] > 0 and _within_limits(menu, held, path):
            as_held = _worth_as_held(
                grid, table, features, menu, shifts, wealth[path], offset, held, path, nearest
            )
            stays = as_held >= value[path] - TIE * abs(value[path])
            value[path] = max(value[path], as_held)
        for asset in range(len(weights)):
            weights[asset, path] = held[asset, path] if stays else menu.columns[asset, best]


@inlined
def growth_of(weights: Floats, gross_returns: Floats, cash: float) -> float:
    growth = cash
    for series in range(len(weights)):
        growth += weights[series] * (gross_returns[series] - cash)
    return growth


@inlined
def _fill_shifts(
    columns: Floats, expected: Floats, typical: Floats, cash: float, shifts: Floats
) -> None:
    for at in range(0, len(shifts), lane_count(shifts)):
        now = usually = repeat(cash, load(shifts, at))
        for asset in range(len(columns)):
            now += load(columns, (asset, at)) * (expected[asset] - cash)
            usually += load(columns, (asset, at)) * (typical[asset] - cash)
        store(shifts, at, now / usually)


@inlined
def worth_of(grid: Grid, table: Singles, features: Singles, portfolio: int, amount: float) -> float:
    cell, fraction = locate(grid, amount)
    if table.shape[2] == LANES:
        low = load(table, (cell, portfolio, 0))
        between = low + (load(table, (cell + 1, portfolio, 0)) - low) * fraction
        return np.float64(total(between * load(features, 0)))
    column = np.uint64(portfolio)
    left = np.float64(table[np.uint64(cell), column, 0])
    return left + fraction * (table[np.uint64(cell + 1), column, 0] - left)  # type: ignore[no-any-return]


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
    grid: Grid,
    table: Singles,
    features: Singles,
    menu: _Menu,
    shifts: Floats,
    wealth: float,
    offset: float,
    held: Floats,
    path: int,
    nearest: int,
) -> float:
    centre = worth_of(grid, table, features, nearest, wealth * shifts[nearest] + offset)
    worth, cash_drift = centre, 0.0
    for position in range(len(held) + 1):
        drift = cash_drift
        if position < len(held):
            drift = (held[position, path] - menu.columns[position, nearest]) / menu.mesh
            cash_drift -= drift
        if abs(drift) < 1e-12:
            continue
        if abs(drift) > 1:
            return -np.inf
        less, more = menu.neighbours[nearest, position, 0], menu.neighbours[nearest, position, 1]
        down = up = 0.0
        if less != _NONE:
            down = centre - worth_of(grid, table, features, less, wealth * shifts[less] + offset)
        if more != _NONE:
            up = worth_of(grid, table, features, more, wealth * shifts[more] + offset) - centre
        if less == _NONE or more == _NONE:
            worth += drift * (down + up)
        else:
            worth += drift * (down + up) / 2 + drift * drift * (up - down) / 2
    return worth
