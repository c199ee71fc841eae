"""What a wealth grid stores."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from targetrange.arrays import Floats, Shape, Singles
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.grid.breach_risk import Tails
from targetrange.engine.solvers.grid.forecast import Outlook
from targetrange.engine.threads import ThreadPool


@dataclass(frozen=True)
class Halves:
    """Tables in half precision, as differences from the best portfolio's at each node.

    Those that come near the best, among which a decision is close, lose next to nothing.
    """

    differences: Annotated[
        np.ndarray[Any, np.dtype[np.float16]], Shape("steps", "tables", "nodes", "terms")
    ]
    scales: Annotated[Singles, Shape("steps", "rows", "nodes")]
    """The unit of each layer's differences."""


@dataclass(frozen=True)
class Stored:
    nodes: Annotated[Floats, Shape("steps", "nodes")]
    values: Annotated[Singles, Shape("steps", "rows", "nodes", "terms")]
    """The expected payoff of wealth after the trade or, for utility, its certainty equivalent.

    Each layer in turn has a table for each portfolio or, with `halves`, one that they share.
    A breach in the coming period is not priced.
    """
    outlook: Outlook
    levels: Annotated[Floats, Shape("steps", "layers")] | None = None
    """None if there is one layer."""
    tails: Tails | None = None
    halves: Halves | None = None

    @property
    def layers(self) -> int:
        return 1 if self.levels is None else self.levels.shape[1]

    def at(self, step: int) -> Singles:
        """[layer, portfolio, node, term]"""
        shape = (self.layers, -1, *self.values.shape[2:])
        values: Singles = self.values[step].reshape(shape)
        if self.halves is None:
            return values
        differences = self.halves.differences[step].astype(np.float32).reshape(shape)
        return np.asarray(values + differences * self.halves.scales[step, :, None, :, None])


def in_halves(tables: Singles, pool: ThreadPool) -> tuple[Singles, Halves]:
    """`values` and `halves`, from tables [step, layer, portfolio, node, term]."""
    steps, layers, _, nodes, terms = tables.shape
    shared = np.take_along_axis(tables, tables[..., :1].argmax(axis=2, keepdims=True), axis=2)
    differences = np.empty(tables.shape, np.float16)
    scales = np.empty((steps, layers, nodes), np.float32)

    def halve(step: int) -> None:
        exact = tables[step] - shared[step]
        scales[step] = np.abs(exact).max(axis=1).max(axis=2).clip(min=1e-20) / 2**14
        differences[step] = exact / scales[step, :, None, :, None]

    pool.map(halve, range(steps))
    return shared[:, :, 0], Halves(differences.reshape(steps, -1, nodes, terms), scales)


def extrapolates(mandate: Mandate) -> bool:
    payoff = mandate.payoff
    return payoff.is_utility or (payoff.slope > 0 and payoff.upper == np.inf)
