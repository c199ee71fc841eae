"""Linear interpolation on uneven nodes, without a search.

The leading bits of a positive float rise with its logarithm, so they index a short guide to
the cell that holds it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats
from targetrange.engine.compiled.jit import inlined
from targetrange.engine.compiled.lanes import maximum, minimum

_DROPPED_BITS = 42  # Leaves 1024 entries of the guide to each doubling.
_LONGEST_GUIDE = 1 << 16


class Grid(NamedTuple):
    nodes: Floats
    ends: Floats
    """Of each cell. The last is NaN, which no wealth reaches."""
    inverse_widths: Floats
    guide: NDArray[np.uint16]
    first_key: int
    furthest: float
    """The greatest fraction of the last cell: 1, or infinite where values are extrapolated."""


def make_grid(nodes: Floats, extrapolates: bool) -> Grid:
    """`nodes` rise strictly, and all but the first are positive."""
    keys = nodes[1:].view(np.int64) >> _DROPPED_BITS
    first = max(int(keys[0]), int(keys[-1]) - _LONGEST_GUIDE)
    starts = np.concatenate([[first], (keys + 1).clip(min=first + 1)])
    guide = np.arange(len(keys), dtype=np.uint16).repeat(starts[1:] - starts[:-1])
    ends, furthest = np.append(nodes[1:-1], np.nan), np.inf if extrapolates else 1.0
    return Grid(nodes, ends, 1 / (nodes[1:] - nodes[:-1]), guide, first, furthest)


@inlined
def locate(grid: Grid, wealth: float) -> tuple[int, float]:
    """The cell that holds `wealth`, and how far along it that lies."""
    key = int(np.float64(wealth).view(np.int64) >> _DROPPED_BITS) - grid.first_key
    cell = np.int64(grid.guide[np.uint64(min(max(key, 0), len(grid.guide) - 1))])
    cell += wealth >= grid.ends[np.uint64(cell)]  # Without a branch, since it is often needed.
    while wealth >= grid.ends[np.uint64(cell)]:
        cell += 1
    fraction = (wealth - grid.nodes[np.uint64(cell)]) * grid.inverse_widths[np.uint64(cell)]
    return cell, minimum(maximum(fraction, 0.0), grid.furthest)
