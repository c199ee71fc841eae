"""Linear interpolation on uneven nodes, without a search.

The leading bits of a positive float rise with its logarithm, so they index a short guide to
the cell that holds it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from targetrange.arrays import Floats
from targetrange.engine.compiled.jit import inlined

_DROPPED_BITS = 42  # Leaves 1024 entries of the guide to each doubling.
_LONGEST_GUIDE = 1 << 16


class Grid(NamedTuple):
    nodes: Floats
    inverse_widths: Floats
    guide: NDArray[np.uint16]
    first_key: int
    furthest: float
    """The greatest fraction of the last cell: 1, or infinite where values are extrapolated."""


def make_grid(nodes: Floats, extrapolates: bool) -> Grid:
    """`nodes` rise strictly, and all but the first are positive."""
    first, last = (nodes[[1, -1]].view(np.int64) >> _DROPPED_BITS).tolist()
    keys = np.arange(max(first, last - _LONGEST_GUIDE) - 1, last + 1)
    cells = np.searchsorted(nodes, (keys << _DROPPED_BITS).view(np.float64), side="right") - 1
    guide = cells.clip(0, len(nodes) - 2).astype(np.uint16)
    guide[0] = 0
    return Grid(nodes, 1 / np.diff(nodes), guide, int(keys[0]), np.inf if extrapolates else 1.0)


@inlined
def locate(grid: Grid, wealth: float) -> tuple[int, float]:
    """The cell that holds `wealth`, and how far along it that lies."""
    key = int(np.float64(wealth).view(np.int64) >> _DROPPED_BITS) - grid.first_key
    cell = np.int64(grid.guide[np.uint64(min(max(key, 0), len(grid.guide) - 1))])
    while cell < len(grid.nodes) - 2 and wealth >= grid.nodes[np.uint64(cell + 1)]:
        cell += 1
    fraction = (wealth - grid.nodes[np.uint64(cell)]) * grid.inverse_widths[np.uint64(cell)]
    return cell, min(max(fraction, 0.0), grid.furthest)  # type: ignore[return-value]
