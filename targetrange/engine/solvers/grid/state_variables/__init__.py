"""The state variables beside wealth, and the grid of all their combinations.

To add one, write a `StateVariable` in a file of its own and list it in `_ALL`. The Bellman step
and the decisions know none of them by name.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from targetrange.arrays import Floats, Integers
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.grid.interpolation import interpolation_weights
from targetrange.engine.solvers.grid.scenarios import DiscreteMarket, Scenarios
from targetrange.engine.solvers.grid.state_variables.benchmark import BenchmarkValue
from targetrange.engine.solvers.grid.state_variables.drawdown import PeakRatio
from targetrange.engine.solvers.grid.state_variables.interface import StateVariable

__all__ = ["StateGrid", "StateVariable", "node_counts", "state_variables", "total_hurdle"]

_ALL = (BenchmarkValue, PeakRatio)
"""Stored tables list their layers in this order, so a new variable goes last."""


def state_variables(mandate: Mandate) -> list[StateVariable]:
    """Return those that the mandate has."""
    return [variable for kind in _ALL if (variable := kind(mandate)).applies()]


def node_counts(problem: Problem, has_factors: bool) -> dict[StateVariable, int]:
    """Return how many nodes each of the problem's variables gets."""
    return {
        each: each.node_count(problem, has_factors) for each in state_variables(problem.mandate)
    }


def total_hurdle(variables: Iterable[StateVariable], values: Iterable[Floats]) -> Floats | float:
    """Return what the payoff takes off wealth, given a value of each variable."""
    return sum(x for each, x in zip(variables, values, strict=True) if each.is_hurdle)


class StateGrid:
    """Every combination of the variables' nodes. Each is a *layer*, with its own tables of Q.

    The last variable changes fastest along the layers. With no variable there is one layer.
    """

    def __init__(self, steps: int, nodes: dict[StateVariable, Floats]) -> None:
        self.nodes = nodes
        """[step, node] for each variable."""
        self._shape = tuple(each.shape[1] for each in nodes.values())
        self._indices = np.indices(self._shape).reshape(len(nodes), len(self))
        self._values = [each[:, at] for each, at in zip(nodes.values(), self._indices, strict=True)]
        self.hurdles = np.zeros((steps, len(self))) + total_hurdle(nodes, self._values)
        """[step, layer]"""

    @classmethod
    def of(cls, problem: Problem, market: DiscreteMarket) -> "StateGrid":
        counts = node_counts(problem, has_factors=len(market.factors) > 0)
        nodes = {each: each.nodes(problem, market, count) for each, count in counts.items()}
        return cls(problem.mandate.steps, nodes)

    def __len__(self) -> int:
        return math.prod(self._shape)

    @property
    def has_barrier(self) -> bool:
        return any(variable.has_barrier for variable in self.nodes)

    @cached_property
    def after_breach(self) -> "StateGrid":
        """The grid of the variables that still matter after a breach."""
        kept = {
            variable: nodes for variable, nodes in self.nodes.items() if not variable.has_barrier
        }
        return StateGrid(len(self.hurdles), kept)

    @cached_property
    def layer_after_breach(self) -> Integers:
        """For each layer, the one of `after_breach` that agrees with it."""
        layers = np.zeros(len(self), np.int64)
        for variable, count, index in zip(self.nodes, self._shape, self._indices, strict=True):
            layers = layers if variable.has_barrier else layers * count + index
        return layers

    def barriers(self, step: int) -> Floats:
        """Return the least growth [layer], in the money of the day, that is no breach."""
        least = np.zeros(len(self))
        for variable, values in zip(self.nodes, self._values, strict=True):
            least = np.maximum(least, variable.barrier(np.ones(1), values[step]))
        return least

    def transition(self, step: int, scenarios: Scenarios) -> list[Floats]:
        """Return each variable's next value, which broadcasts to [layer, portfolio, scenario]."""
        pairs = zip(self.nodes, self._values, strict=True)
        return [
            each.transition(step, values[step, :, None, None], scenarios) for each, values in pairs
        ]

    def locate(self, step: int, values: Sequence[Floats]) -> tuple[Integers, Floats]:
        """Return the layers around these values, and their weights in a multilinear interpolation.

        Both are [..., corner]. A breach leads to the layers of `after_breach`, which are numbered
        after this grid's own.
        """
        layers, weights = np.zeros((1, 1, 1, 1), np.int64), np.ones((1, 1, 1, 1))
        breached = np.zeros((), np.bool_)
        for (variable, nodes), value in zip(self.nodes.items(), values, strict=True):
            breached = breached | variable.is_breach(value)
            if nodes.shape[1] > 1:
                lower, share = interpolation_weights(nodes[step], value[..., None])
                layers = layers * nodes.shape[1] + lower
                layers = np.concatenate([layers, layers + 1], axis=-1)
                weights = np.concatenate([weights * (1 - share), weights * share], axis=-1)
        if self.has_barrier:
            layers = np.where(
                breached[..., None], len(self) + self.layer_after_breach[layers], layers
            )
        return layers, weights
