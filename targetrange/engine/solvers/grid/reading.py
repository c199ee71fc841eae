"""Reading a step's tables in the states of many paths.

The weights a earn e . a + c over a period, with e the assets' returns over that of cash, c. Less a
benchmark, as a share of wealth, their variance is a' cov(e) a + 2 a . cross + base, where only
`cross` and `base` depend on the path.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.jit import Fields, inlined
from targetrange.engine.compiled.lanes import LANES, lane_count, load, repeat, store, total
from targetrange.engine.solvers.grid.lookup import Grid, locate

TIE = 2e-7
"""Values this close, relatively, are equal: the tables are float32."""
_CRUMBS = 1e-4
"""Of wealth: room above a barrier for the small weights that are dropped after a decision."""


class Page(NamedTuple):
    """What is the same for all paths at a step."""

    grid: Fields
    table: Singles
    """[node, layer and portfolio, term], so that neighbours are near."""
    levels: Floats
    columns: Floats
    """[asset, portfolio]"""
    cost_rates: Floats
    typical_growth: Floats
    """[series], cash last."""
    variances: Floats
    """[portfolio]: a' cov(e) a"""
    risk_aversion: float
    breach_price: float
    tail_growth: Floats
    tail_chances: Floats
    extremes: Floats


class Paths(NamedTuple):
    """An array with a single row serves all paths."""

    wealth: Floats
    held: Floats
    status: NDArray[np.int8]
    expected_growth: Floats
    terms: Floats
    offset: Floats
    """What turns wealth into the amount at which tables are read."""
    level: Floats
    level_slope: Floats
    """The layer is at level + level_slope x that amount."""
    barrier: Floats
    assumed: Floats
    """[path, asset]: `cross`, and last `base`, as the tables assume them."""
    actual: Floats
    """The same with the benchmark's own weights; no rows if those are the tables'."""


@inlined
def row_for(array: Floats, path: int) -> int:
    return min(path, len(array) - 1)


@inlined
def growth_of(weights: Floats, gross_returns: Floats) -> float:
    growth = cash = gross_returns[len(gross_returns) - 1]
    for series in range(len(weights)):
        growth += weights[series] * (gross_returns[series] - cash)
    return growth  # type: ignore[no-any-return]


@inlined
def fill_growth(columns: Floats, gross_returns: Floats, growth: Floats) -> None:
    cash = gross_returns[len(gross_returns) - 1]
    for at in range(0, columns.shape[1], lane_count(growth)):
        grown = repeat(cash, load(growth, at))
        for asset in range(len(columns)):
            grown += load(columns, (asset, at)) * (gross_returns[asset] - cash)
        store(growth, at, grown)


@inlined
def fill_variances(page: Page, against: Floats, variances: Floats) -> None:
    """Of each portfolio, from a path's `cross` and `base`."""
    for at in range(0, len(page.variances), lane_count(variances)):
        variance = load(page.variances, at) + against[len(page.columns)]
        for asset in range(len(page.columns)):
            if against[asset]:
                variance += load(page.columns, (asset, at)) * (2 * against[asset])
        store(variances, at, variance)


@inlined
def worth_of(
    page: Page, paths: Paths, path: int, features: Singles, portfolio: int, amount: float
) -> float:
    cell, fraction = locate(Grid(*page.grid), amount)
    levels = page.levels
    if len(levels) == 1:
        return _entry(page.table, features, portfolio, cell, fraction)
    level = (
        paths.level[row_for(paths.level, path)]
        + paths.level_slope[row_for(paths.level_slope, path)] * amount
    )
    layer, count = 0, page.table.shape[1] // len(levels)
    for inner in range(1, len(levels) - 1):
        layer += level >= levels[inner]
    share = min(max((level - levels[layer]) / (levels[layer + 1] - levels[layer]), 0.0), 1.0)
    low = _entry(page.table, features, layer * count + portfolio, cell, fraction)
    high = _entry(page.table, features, (layer + 1) * count + portfolio, cell, fraction)
    return low + share * (high - low)


@inlined
def _entry(table: Singles, features: Singles, column: int, cell: int, fraction: float) -> float:
    if table.shape[2] == LANES:
        low = load(table, (cell, column, 0))
        between = low + (load(table, (cell + 1, column, 0)) - low) * fraction
        return np.float64(total(between * load(features, 0)))
    left = np.float64(table[np.uint64(cell), np.uint64(column), 0])
    return left + fraction * (table[np.uint64(cell + 1), np.uint64(column), 0] - left)  # type: ignore[no-any-return]


@inlined
def worth_at_other_risk(
    page: Page,
    paths: Paths,
    path: int,
    features: Singles,
    portfolio: int,
    amount: float,
    variances: tuple[float, float],
) -> float:
    """If the period's variance is the second of `variances`, where the table has the first.

    Variance v adds v w^2 Q'' / 2 to the value Q, which is found from a point on either side.
    """
    extra = variances[1] - variances[0]
    width = max(np.sqrt(max(variances[0], 0.0)) / 2, 2.5 * np.sqrt(abs(extra)), 1e-9)
    low = centre = high = 0.0
    for side in range(-1, 2):
        reached = amount + side * width * paths.wealth[path]
        low, centre, high = centre, high, worth_of(page, paths, path, features, portfolio, reached)
    bend = (low + high) / 2 - centre
    if page.risk_aversion:  # The table holds certainty equivalents, whose utility bends too.
        bend -= page.risk_aversion * (high - low) ** 2 / (8 * max(centre, 1e-300))
    worth = centre + bend * extra / width**2
    return min(max(worth, min(low, centre, high)), max(low, centre, high))


@inlined
def breach_cost(page: Page, portfolio: int, growth: float) -> float:
    """The price times the chance of growing by less than this multiple of the mean."""
    quantiles, chances = page.tail_growth[portfolio], page.tail_chances
    if growth <= quantiles[0]:
        return 0.0
    low, high = 0, len(quantiles) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if quantiles[middle] < growth else (low, middle)
    share = min((growth - quantiles[low]) / (quantiles[high] - quantiles[low]), 1.0)
    return page.breach_price * (chances[low] + share * (chances[high] - chances[low]))  # type: ignore[no-any-return]


@inlined
def breach_cost_near(
    page: Page, paths: Paths, path: int, portfolio: int, weights: Floats, wealth: float
) -> float:
    """Of weights near a portfolio, as if every difference from it went as wrong as it can."""
    expected = paths.expected_growth[row_for(paths.expected_growth, path)]
    mean = cash = expected[len(expected) - 1]
    loss = 0.0
    for asset in range(len(weights)):
        mean += page.columns[asset, portfolio] * (expected[asset] - cash)
        loss += abs(weights[asset] - page.columns[asset, portfolio]) * page.extremes[asset]
    needed = paths.barrier[path] / wealth + loss + _CRUMBS * (loss > 1e-12)
    return breach_cost(page, portfolio, needed / mean)
