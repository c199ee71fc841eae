"""Reading one step's Q in the states of many paths.

Q is read at an *amount*: wealth after the trade, shifted by the portfolio's forecast, plus the
path's offset for any benchmark.

Weights a earn e . a + c over a period, where e are the assets' returns over that of cash, c. Less a
benchmark, as a share of wealth, the variance of that is a' cov(e) a + 2 a . cross + base. Only
`cross` and `base` depend on the path.

Stored policies answer through these rules and constants, so they cannot change within a format.
"""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Floats, Integers, Singles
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
from targetrange.engine.rules.decision import Statuses
from targetrange.engine.rules.period import portfolio_growth
from targetrange.engine.solvers.grid.breach_risk import Tails, breach_cost
from targetrange.engine.solvers.grid.interpolation import Grid, locate
from targetrange.engine.solvers.grid.warp import Warp, locate_warped, warped

TIE = 2e-7
"""Values this close, relatively, are equal, since the tables are float32."""
SCRATCH_ROWS = 7
_DUST = 1e-4
"""Room above a barrier, as a share of wealth, for the tiny weights that a decision drops."""


class StepTable(NamedTuple):
    """What all paths share at one step. Axes of portfolios are padded to whole vectors."""

    grid: Grid
    warp: Warp
    tails: Tails
    q: Singles
    """[node, layer and portfolio, term], so that neighbours are near. Zeros pad it by a vector."""
    state_nodes: Floats
    """[variable, node], padded."""
    node_counts: Integers
    """[variable]"""
    portfolios: int
    weights: Floats
    """[asset, portfolio]"""
    cost_rates: Floats
    typical_growth: Floats
    """[series], with cash last."""
    variances: Floats
    """[portfolio]: a' cov(e) a"""
    risk_aversion: float
    floor: float

    def as_fields(self) -> Fields:
        """Return the table as plain tuples, which `step_table` turns back."""
        return (tuple(self.grid), tuple(self.warp), tuple(self.tails), *self[3:])


@inlined
def step_table(fields: Fields) -> StepTable:
    """Return the table that `StepTable.as_fields` gave."""
    return StepTable(Grid(*fields[0]), Warp(*fields[1]), Tails(*fields[2]), *fields[3:])


class Query(NamedTuple):
    """The paths that ask. An axis of paths has length 1 where they are all alike."""

    wealth: Floats
    held: Floats
    """[asset, path]"""
    status: Statuses
    expected_growth: Floats
    """[path, series], with cash last."""
    terms: Floats
    """[path, term] of the factors."""
    offset: Floats
    positions: Floats
    """[variable, 2, path]: a and b, such that each state variable is read at a + b amount."""
    barrier: Floats
    """The least final wealth that state variables allow, allowing for expected inflation."""
    assumed: Floats
    """[path, asset and 1]: `cross`, and last `base`, as the tables assume them."""
    actual: Floats
    """The same under the benchmark's own weights. There are no rows if those are not known."""


class Reader(NamedTuple):
    """A table and a query, with the scratch space that reading needs."""

    table: StepTable
    query: Query
    terms: Singles
    """The current path's, padded to a vector."""
    scratch: Floats
    """[SCRATCH_ROWS, portfolio]"""


@inlined
def row_for(array: Floats, path: int) -> int:
    """Return the row of `array` that belongs to a path."""
    return min(path, len(array) - 1)


@inlined
def offset_of(query: Query, path: int) -> float:
    """Return what turns a path's wealth into an amount."""
    return query.offset[row_for(query.offset, path)]  # type: ignore[no-any-return]


@inlined
def start_path(reader: Reader, path: int) -> None:
    """Make `path` the current one, whose terms the readers below use."""
    terms = reader.query.terms[row_for(reader.query.terms, path)]
    for term in range(len(terms)):
        reader.terms[term] = terms[term]


@inlined
def q_value(reader: Reader, path: int, portfolio: int, amount: float) -> float:
    """Return Q of one portfolio, interpolated in wealth and in every state variable."""
    table = reader.table
    cell, fraction = locate_warped(table.grid, table.warp, amount, offset_of(reader.query, path))
    variables = len(table.node_counts)
    if not variables:
        return _entry(table.q, reader.terms, portfolio, cell, fraction)
    if variables == 1:  # The usual case, which the loops below would slow by half.
        lower, share = _between_nodes(reader, 0, path, amount)
        column = lower * table.portfolios + portfolio
        low = _entry(table.q, reader.terms, column, cell, fraction)
        high = _entry(table.q, reader.terms, column + table.portfolios, cell, fraction)
        return low + share * (high - low)
    lowers, shares = reader.scratch[0], reader.scratch[1]
    for variable in range(variables):
        lowers[variable], shares[variable] = _between_nodes(reader, variable, path, amount)
    value = 0.0
    for corner in range(1 << variables):
        layer, weight = 0, 1.0
        for variable in range(variables):
            is_upper = corner >> variable & 1
            layer = layer * table.node_counts[variable] + int(lowers[variable]) + is_upper
            weight *= shares[variable] if is_upper else 1 - shares[variable]
        column = layer * table.portfolios + portfolio
        value += weight * _entry(table.q, reader.terms, column, cell, fraction)
    return value


@inlined
def q_values(reader: Reader, path: int, amounts: Floats, values: Floats) -> None:
    """Fill `values` with the `q_value` of every portfolio, each at its own amount.

    The amounts lie close together, so only a few layers have any weight. Each of those is read for
    all portfolios at once.
    """
    table, width = reader.table, lane_count(amounts)
    low = high = load(amounts, 0)
    for at in range(width, len(amounts), width):
        low, high = minimum(load(amounts, at), low), maximum(load(amounts, at), high)
    least, most = smallest(low), largest(high)
    firsts, spans, weights, in_layer, cells, fractions = _rows(reader.scratch)
    places, lowest, highest = amounts, least, most
    if least < table.warp.edge:
        offset, places = offset_of(reader.query, path), reader.scratch[6, : len(amounts)]
        lowest, highest = warped(table.warp, least, offset), warped(table.warp, most, offset)
        for at in range(0, len(amounts), width):
            store(places, at, warped(table.warp, load(amounts, at), offset))
    first_cell = last_cell = 0
    if table.q.shape[2] == LANES:
        for portfolio in range(table.portfolios):
            cells[portfolio], fractions[portfolio] = locate(table.grid, places[portfolio])
    else:
        first_cell, last_cell = locate(table.grid, lowest)[0], locate(table.grid, highest)[0]
    if not len(table.node_counts):
        _read_layer(reader, 0, places, first_cell, last_cell, values)
        return
    layers = 1
    for variable in range(len(table.node_counts)):
        first = _lower_node(table, variable, _position(reader.query, variable, path, least))
        last = _lower_node(table, variable, _position(reader.query, variable, path, most)) + 1
        firsts[variable], spans[variable] = first, last - first + 1
        layers *= last - first + 1
    for number in range(layers):
        layer, rest = 0, np.uint32(number)
        for variable in range(len(table.node_counts)):
            span = np.uint32(spans[variable])
            node, rest = int(firsts[variable]) + int(rest % span), np.uint32(rest // span)
            layer = layer * table.node_counts[variable] + node
            _weigh(reader, variable, node, path, amounts, weights)
        _read_layer(reader, layer, places, first_cell, last_cell, in_layer)
        for at in range(0, len(amounts), width):
            added = load(weights, at) * load(in_layer, at)
            store(values, at, added + load(values, at) if number else added)


@inlined
def _rows(scratch: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    return scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5]


@inlined
def _position(query: Query, variable: int, path: int, amount: Lanes) -> Lanes:
    return query.positions[variable, 0, path] + query.positions[variable, 1, path] * amount


@inlined
def _lower_node(table: StepTable, variable: int, position: float) -> int:
    lower = 0
    for inner in range(1, table.node_counts[variable] - 1):
        lower += position >= table.state_nodes[variable, inner]
    return lower


@inlined
def _between_nodes(reader: Reader, variable: int, path: int, amount: float) -> tuple[int, float]:
    """Return the lower of a variable's nodes around a path, and the weight of the upper one."""
    position, nodes = _position(reader.query, variable, path, amount), reader.table.state_nodes
    lower = _lower_node(reader.table, variable, position)
    low, high = nodes[variable, lower], nodes[variable, lower + 1]
    return lower, min(max((position - low) / (high - low), 0.0), 1.0)


@inlined
def _weigh(
    reader: Reader, variable: int, node: int, path: int, amounts: Floats, weights: Floats
) -> None:
    """Multiply each portfolio's weight by that of one node of a variable; the first starts them."""
    nodes, last = reader.table.state_nodes[variable], reader.table.node_counts[variable] - 1
    rising = 1 / (nodes[node] - nodes[node - 1]) if node > 0 else 0.0
    falling = 1 / (nodes[node + 1] - nodes[node]) if node < last else 0.0
    for at in range(0, len(amounts), lane_count(amounts)):
        beyond = _position(reader.query, variable, path, load(amounts, at)) - nodes[node]
        weight = maximum(minimum(1.0 + beyond * rising, 1.0 - beyond * falling), 0.0)
        store(weights, at, weight * load(weights, at) if variable else weight)


@inlined
def _read_layer(
    reader: Reader, layer: int, amounts: Floats, first_cell: int, last_cell: int, values: Floats
) -> None:
    """Interpolate in wealth alone. With factors, `q_values` has located each amount already."""
    q, grid, start = reader.table.q, reader.table.grid, layer * reader.table.portfolios
    if q.shape[2] == LANES:
        cells, fractions = reader.scratch[4], reader.scratch[5]
        for at in range(reader.table.portfolios):
            values[at] = _entry(q, reader.terms, start + at, int(cells[at]), fractions[at])
        return
    # Without factors the amounts differ only by costs, and lie in a cell or two.
    for cell in range(first_cell, last_cell + 1):
        node, inverse_width = grid.nodes[cell], grid.inverse_widths[cell]
        least = node if cell > first_cell else -np.inf
        for at in range(0, len(amounts), lane_count(amounts)):
            amount = load(amounts, at)
            fraction = minimum(maximum((amount - node) * inverse_width, 0.0), grid.furthest)
            left = load_widened(q, (cell, start + at, 0))
            read = left + fraction * (load_widened(q, (cell + 1, start + at, 0)) - left)
            store(values, at, where(amount >= least, read, load(values, at)))


@inlined
def _entry(q: Singles, terms: Singles, column: int, cell: int, fraction: float) -> float:
    if q.shape[2] == LANES:
        low = load(q, (cell, column, 0))
        between = low + (load(q, (cell + 1, column, 0)) - low) * fraction
        return np.float64(total(between * load(terms, 0)))
    left = np.float64(q[np.uint64(cell), np.uint64(column), 0])
    return left + fraction * (q[np.uint64(cell + 1), np.uint64(column), 0] - left)  # type: ignore[no-any-return]


@inlined
def q_at_other_risk(
    reader: Reader, path: int, portfolio: int, amount: float, assumed: float, actual: float
) -> float:
    """Return Q if the period's variance is `actual`, where the portfolio's table has `assumed`.

    An extra variance v adds v w^2 Q'' / 2 to Q, and Q'' is found from a point on either side.
    """
    extra, aversion = actual - assumed, reader.table.risk_aversion
    width = max(np.sqrt(max(assumed, 0.0)) / 2, 2.5 * np.sqrt(abs(extra)), 1e-9)
    low = centre = high = 0.0
    for side in range(-1, 2):
        reached = amount + side * width * reader.query.wealth[path]
        low, centre, high = centre, high, q_value(reader, path, portfolio, reached)
    bend = (low + high) / 2 - centre
    if aversion:  # The table holds certainty equivalents, whose utility bends too.
        bend -= aversion * (high - low) ** 2 / (8 * max(centre, 1e-300))
    value = centre + bend * extra / width**2
    return min(max(value, min(low, centre, high)), max(low, centre, high))


@inlined
def breach_cost_near(
    reader: Reader, path: int, portfolio: int, weights: Floats, column: int, wealth: float
) -> float:
    """Return the `breach_cost` of weights[:, column], which are near a portfolio.

    Every difference from the portfolio is taken to go as wrong as it can.
    """
    table, query = reader.table, reader.query
    expected = query.expected_growth[row_for(query.expected_growth, path)]
    mean, loss = growth_of(table.weights, portfolio, expected, 0.0), 0.0
    for asset in range(len(weights)):
        difference = weights[asset, column] - table.weights[asset, portfolio]
        loss += abs(difference) * table.tails.extremes[asset]
    dust = _DUST * (loss > 1e-12)
    real = (table.floor / wealth + loss + dust) / mean
    nominal = (query.barrier[row_for(query.barrier, path)] / wealth + loss + dust) / mean
    return breach_cost(table.tails, portfolio, real, nominal)


@inlined
def growth_of(weights: Floats, at: int, returns: Floats, like: Lanes) -> Lanes:
    """Return the `portfolio_growth` of weights[:, at], for `returns` that end with that of cash."""
    return portfolio_growth(weights, at, returns, returns[len(returns) - 1], like)


@inlined
def fill_variances(table: StepTable, against: Floats, variances: Floats) -> None:
    """Fill in each portfolio's variance, from a path's `cross` and `base`."""
    for at in range(0, len(table.variances), lane_count(variances)):
        variance = load(table.variances, at) + against[len(table.weights)]
        for asset in range(len(table.weights)):
            if against[asset]:
                variance += load(table.weights, (asset, at)) * (2 * against[asset])
        store(variances, at, variance)


@inlined
def first_least(numbers: Floats, tolerance: float) -> int:
    """Return the first index whose number is within `tolerance` of the least."""
    least = repeat(np.inf, load(numbers, 0))
    for at in range(0, len(numbers), lane_count(numbers)):
        least = minimum(load(numbers, at), least)
    most = smallest(least) + tolerance
    for at in range(0, len(numbers), lane_count(numbers)):
        within = bits(load(numbers, at) <= most)
        if within:
            return at + lowest_bit(within)  # type: ignore[no-any-return]
    return 0
