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
from targetrange.engine.compiled.lanes import (
    LANES,
    Lanes,
    bits,
    lane_count,
    largest,
    load,
    lowest_bit,
    maximum,
    minimum,
    repeat,
    smallest,
    store,
    total,
    where,
)
from targetrange.engine.compiled.widening import load_widened
from targetrange.engine.solvers.grid.interpolation import Grid, locate

TIE = 2e-7
"""Values this close, relatively, are equal: the tables are float32."""
_CRUMBS = 1e-4
"""Of wealth: room above a barrier for the small weights that are dropped after a decision."""


class Page(NamedTuple):
    """What is the same for all paths at a step."""

    grid: Fields
    table: Singles
    """[node, layer and portfolio, term], so that neighbours are near. Zeros pad it by a vector."""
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
def first_least(numbers: Floats, tolerance: float) -> int:
    least = load(numbers, 0)
    for at in range(0, len(numbers), lane_count(numbers)):
        least = minimum(load(numbers, at), least)
    most = smallest(least) + tolerance
    for at in range(0, len(numbers), lane_count(numbers)):
        within = bits(load(numbers, at) <= most)
        if within:
            return at + lowest_bit(within)  # type: ignore[no-any-return]
    return 0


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
    layer, count = _layer(levels, level), page.table.shape[1] // len(levels)
    share = min(max((level - levels[layer]) / (levels[layer + 1] - levels[layer]), 0.0), 1.0)
    low = _entry(page.table, features, layer * count + portfolio, cell, fraction)
    high = _entry(page.table, features, (layer + 1) * count + portfolio, cell, fraction)
    return low + share * (high - low)


@inlined
def fill_worth(
    page: Page, paths: Paths, path: int, features: Singles, amounts: Floats, worth: Floats
) -> None:
    """`worth_of` every portfolio. `amounts` fills whole vectors, by repeating its last.

    Without factors they differ only by costs, and lie in a cell or two: each is read for a vector
    of portfolios at once.
    """
    grid, levels, table = Grid(*page.grid), page.levels, page.table
    count, width = table.shape[1] // len(levels), lane_count(amounts)
    if table.shape[2] == LANES:
        for portfolio in range(count):
            worth[portfolio] = worth_of(page, paths, path, features, portfolio, amounts[portfolio])
        return
    low = high = load(amounts, 0)
    for at in range(width, len(amounts), width):
        low, high = minimum(load(amounts, at), low), maximum(load(amounts, at), high)
    least, most = smallest(low), largest(high)
    first_cell, last_cell = locate(grid, least)[0], locate(grid, most)[0]
    base = paths.level[row_for(paths.level, path)]
    slope = paths.level_slope[row_for(paths.level_slope, path)]
    first_layer, last_layer = (
        _layer(levels, base + slope * least),
        _layer(levels, base + slope * most),
    )
    for layer in range(first_layer, last_layer + 1):
        for cell in range(first_cell, last_cell + 1):
            node, inverse_width = grid.nodes[cell], grid.inverse_widths[cell]
            start = node if cell > first_cell else -np.inf
            for at in range(0, len(amounts), width):
                amount = load(amounts, at)
                fraction = minimum(maximum((amount - node) * inverse_width, 0.0), grid.furthest)
                read, inside = _entries(table, layer * count + at, cell, fraction), amount >= start
                if len(levels) > 1:
                    share = (base - levels[layer] + slope * amount) / (
                        levels[layer + 1] - levels[layer]
                    )
                    above = _entries(table, (layer + 1) * count + at, cell, fraction)
                    read += minimum(maximum(share, 0.0), 1.0) * (above - read)
                    inside = inside & (share >= (-1e-12 if layer > first_layer else -np.inf))
                store(worth, at, where(inside, read, load(worth, at)))


@inlined
def _layer(levels: Floats, level: float) -> int:
    layer = 0
    for inner in range(1, len(levels) - 1):
        layer += level >= levels[inner]
    return layer


@inlined
def _entries(table: Singles, column: int, cell: int, fraction: Lanes) -> Lanes:
    left = load_widened(table, (cell, column, 0))
    return left + fraction * (load_widened(table, (cell + 1, column, 0)) - left)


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
