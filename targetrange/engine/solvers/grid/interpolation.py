"""Linear interpolation between uneven nodes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats, Integers
from targetrange.engine.compiled.jit import inlined
from targetrange.engine.compiled.lanes import maximum, minimum

_DROPPED_BITS = 42  # Leaves 1024 entries of the index to each doubling.
_LONGEST_INDEX = 1 << 16


def interpolation_weights(nodes: Floats, values: Floats) -> tuple[Integers, Floats]:
    """Locate each value between two neighbouring nodes, of which there are at least two.

    Returns the lower node's index and the weight of the upper one, both shaped like `values`.
    A value beyond either end is moved to that end.
    """
    position = np.interp(values, nodes, np.arange(len(nodes)))
    lower = np.minimum(position.astype(np.int64), len(nodes) - 2)
    return lower, position - lower


class Grid(NamedTuple):
    """Nodes, with an index by which a kernel finds the cell of an amount without a search.

    The leading bits of a positive float rise with its logarithm, so they serve as the index's key.
    """

    nodes: Floats
    ends: Floats
    """The upper node of each cell. The last is NaN, which no amount reaches."""
    inverse_widths: Floats
    first_cells: NDArray[np.uint16]
    """For each key from `first_key`, the lowest cell that holds an amount with that key."""
    first_key: int
    furthest: float
    """The greatest fraction of the last cell: 1, or infinite where values are extrapolated."""


def make_grid(nodes: Floats, extrapolates: bool) -> Grid:
    """Return the grid of strictly rising `nodes`, of which at least the last is positive."""
    keys = nodes[1:].view(np.int64) >> _DROPPED_BITS
    first = max(int(keys[(keys >= 0).argmax()]), int(keys[-1]) - _LONGEST_INDEX)
    starts = np.concatenate([[first], (keys + 1).clip(min=first + 1)])
    index = np.arange(len(keys), dtype=np.uint16).repeat(starts[1:] - starts[:-1])
    ends, furthest = np.append(nodes[1:-1], np.nan), np.inf if extrapolates else 1.0
    return Grid(nodes, ends, 1 / (nodes[1:] - nodes[:-1]), index, first, furthest)


@inlined
def locate(grid: Grid, amount: float) -> tuple[int, float]:
    """Return the cell that holds `amount`, and the fraction of the way along it."""
    key = int(np.float64(amount).view(np.int64) >> _DROPPED_BITS) - grid.first_key
    cell = np.int64(grid.first_cells[np.uint64(min(max(key, 0), len(grid.first_cells) - 1))])
    cell += amount >= grid.ends[np.uint64(cell)]  # Without a branch, since it is often needed.
    while amount >= grid.ends[np.uint64(cell)]:
        cell += 1
    fraction = (amount - grid.nodes[np.uint64(cell)]) * grid.inverse_widths[np.uint64(cell)]
    return cell, minimum(maximum(fraction, 0.0), grid.furthest)
