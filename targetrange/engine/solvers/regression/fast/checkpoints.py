"""Checkpoints, which make the time of a solve linear in its steps rather than quadratic.

At a checkpoint, each path's outcome is tabulated against its wealth after the trade. A
re-simulation stops there, and interpolates the rest of its own path. Each table is made from the
next in the same way, so the work of a step does not grow with the horizon.

A table forgets the holdings, and takes the best portfolio for free. A policy that saw such a trade
coming would put off its own, so re-simulations run past the nearest checkpoint to the one after.
"""

from typing import NamedTuple

from targetrange.arrays import Floats, Singles
from targetrange.engine.compiled.jit import kernel
from targetrange.engine.compiled.lanes import LANES, bit_count, bits, load

GAP = 6
"""The steps from one checkpoint to the next."""
NODES = 64
"""The levels of wealth in a checkpoint, which fill whole vectors."""


class Checkpoint(NamedTuple):
    """The `outcomes` [path, node] from a wealth of `units` [path] times `nodes` [node]."""

    units: Floats
    nodes: Singles
    outcomes: Singles


def stops(steps: int) -> list[int]:
    """Return where each step's re-simulations end: at the horizon, or 7 to 12 steps ahead."""
    if steps <= 4 * GAP:  # Checkpoints would save little.
        return [steps] * steps
    return [steps - GAP * max((steps - step - 1) // GAP - 1, 0) for step in range(steps)]


def steps_in_reach(stops: list[int]) -> int:
    """Return the most steps that one re-simulation spans, whose tables must be kept at once."""
    return min(max(stop - step for step, stop in enumerate(stops)) + 1, len(stops))


@kernel
def read(checkpoint: Checkpoint, first_path: int, ends: Singles, outcomes: Floats) -> None:
    """Interpolate the `outcomes` [path, start] of starts whose `Ends.wealth` says they stopped."""
    nodes = checkpoint.nodes
    for row in range(len(ends)):
        table, scale = (
            checkpoint.outcomes[first_path + row],
            -1 / checkpoint.units[first_path + row],
        )
        for lane in range(ends.shape[1]):
            if ends[row, lane] < 0:
                position, above = min(max(ends[row, lane] * scale, nodes[0]), nodes[-1]), 0
                for at in range(0, len(nodes), LANES):
                    above += bit_count(bits(load(nodes, at) < position))
                above = max(above, 1)
                share = (nodes[above] - position) / max(nodes[above] - nodes[above - 1], 1e-30)
                outcomes[row, lane] = table[above] + share * (table[above - 1] - table[above])
