"""Reading one step's table in many scenarios of many accounts."""

from typing import NamedTuple

import numpy as np

from targetrange.arrays import Flags, Floats, Integers, Singles
from targetrange.engine.compiled.jit import Fields, inlined, kernel
from targetrange.engine.compiled.lanes import Lanes, fetch, load, repeat, store, total
from targetrange.engine.policy.outlook.post_decision import CHANCES
from targetrange.engine.rules.period import breaches, next_peak_ratio
from targetrange.engine.rules.stages import Stages

_UNEVEN = 3.0
_at = np.uint64  # An index that needs no check of its sign.


class ValueTable(NamedTuple):
    """The figures before one step's flow, as polynomials in the side variables."""

    nodes: Floats
    bends: Singles
    """[cell, 4]: what each of four nodes adds to a straight line, per f (1 - f) along the cell."""
    centre: Floats
    scale: Floats
    """Of each side variable."""
    values: Singles
    """[node, figure, term]: the chances, then final wealth by rank. A blank node ends each side."""


def bends_of(nodes: Floats) -> Singles:
    """Straight lines alone would add variance at every step. No bend is measured across a jump."""
    widths = np.diff(nodes)
    before, after = widths[:-1], widths[1:]
    is_smooth = (before < _UNEVEN * after) & (after < _UNEVEN * before)
    halves = np.array([1 / before, -1 / before - 1 / after, 1 / after]) / (before + after)
    # Half the second derivative, as measured at a cell's start and at its end.
    sums, counts = np.zeros((len(widths), 4)), np.zeros(len(widths))
    for cells, stencil in ((slice(1, None), slice(3)), (slice(-1), slice(1, 4))):
        sums[cells, stencil] += (halves * is_smooth).T
        counts[cells] += is_smooth
    return np.asarray(-sums * (widths**2 / counts.clip(min=1))[:, None], np.float32)


@kernel
def fall(
    fields: Fields,
    start: tuple[Floats, Floats],
    wealth: Floats,
    peak_ratio: Floats,
    breached: Flags,
) -> None:
    """From each row's opening wealth and share of its peak to those of [row, scenario]."""
    stages, (opening, before) = Stages(*fields), start
    for row in range(len(wealth)):
        for scenario in range(wealth.shape[1]):
            growth = wealth[row, scenario] / opening[row] if opening[row] > 0 else 1.0
            share = next_peak_ratio(before[row], growth)
            peak_ratio[row, scenario] = share
            breached[row, scenario] |= breaches(stages, wealth[row, scenario], share)


@kernel
def read(
    fields: Fields,
    recipes: Singles,
    arrivals: tuple[Floats, Singles, Flags],
    ranks: tuple[Integers, Integers],
    room: tuple[Integers, Singles, Singles],
    results: tuple[Floats, Singles],
) -> None:
    """Add up each row's chances, and take from each unfinished scenario the wealth of one rank."""
    page, (amounts, sides, finished) = ValueTable(*fields), arrivals
    (columns, shifts), (cells, weights, terms), (chances, wealth) = ranks, room, results
    values, one = page.values, np.float32(1)
    for row in range(len(amounts)):
        _locate(page, amounts[row], cells, weights)
        _multiply_out(recipes, sides, row, terms)
        below = within = ruin = repeat(0.0, load(recipes, (0, 0, 0)))
        for scenario in range(len(cells)):
            if finished[row, scenario]:
                continue
            at = (cells[scenario], scenario)
            column = CHANCES + columns[_at(scenario + shifts[row])]
            if len(sides):
                these = load(terms, (0, min(scenario, sides.shape[2] - 1), 0))
                below += _between(values, weights, at, 0, these)
                within += _between(values, weights, at, 1, these)
                ruin += _between(values, weights, at, 2, these)
                wealth[row, scenario] = total(_between(values, weights, at, column, these))
            else:
                for chance in range(CHANCES):
                    chances[row, chance] += _between(values, weights, at, chance, one)
                wealth[row, scenario] = _between(values, weights, at, column, one)
        chances[row, 0] += total(below)
        chances[row, 1] += total(within)
        chances[row, 2] += total(ruin)


@inlined
def _locate(page: ValueTable, amounts: Floats, cells: Integers, weights: Singles) -> None:
    """Each amount's cell, and the weights [4, amount] of the nodes about it."""
    for at in range(len(amounts)):
        cells[at] = 0
    left = len(page.nodes) - 1
    while left > 1:  # All the bisections at once, so that none waits for its own last step.
        half = left >> 1
        for at in range(len(amounts)):
            cells[at] += half * (page.nodes[_at(cells[at] + half)] <= amounts[at])
        left -= half
    for at in range(len(amounts)):
        cell = _at(cells[at])
        start, end = page.nodes[cell], page.nodes[cell + _at(1)]
        along = np.float32(max(amounts[at] - start, 0.0)) / np.float32(end - start)
        rest = np.float32(1) - along
        weights[0, at] = along * rest * page.bends[cell, 0]
        weights[1, at] = along * rest * page.bends[cell, 1] + rest
        weights[2, at] = along * rest * page.bends[cell, 2] + along
        weights[3, at] = along * rest * page.bends[cell, 3]


@inlined
def _multiply_out(recipes: Singles, sides: Singles, row: int, terms: Singles) -> None:
    """Fill terms[0, scenario].

    A term is a product of factors, each of which is recipes[factor] @ (1, side variables).
    """
    count = sides.shape[2]
    for factor in range(len(recipes)):
        into = min(factor, 1)
        for scenario in range(count):
            store(terms, (into, scenario, 0), load(recipes, (factor, 0, 0)))
        for side in range(len(sides)):
            chosen = load(recipes, (factor, side + 1, 0))
            for scenario in range(count):
                at = (into, scenario, 0)
                store(terms, at, load(terms, at) + chosen * sides[side, row, scenario])
        for scenario in range(count * into):
            at = (0, scenario, 0)
            store(terms, at, load(terms, at) * load(terms, (1, scenario, 0)))


@inlined
def _between(
    values: Singles, weights: Singles, at: tuple[int, int], column: int, terms: Lanes
) -> Lanes:
    cell, scenario = at[0], _at(at[1])
    found = fetch(values, (cell, column, 0), terms) * weights[0, scenario]
    for node in range(1, 4):
        found += fetch(values, (cell + node, column, 0), terms) * weights[node, scenario]
    return found * terms
