"""What the grid needs to know of a state variable."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from targetrange.arrays import Flags, Floats
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.decision import States
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.grid.forecast import Expected, Forecast
from targetrange.engine.solvers.grid.scenarios import DiscreteMarket, Scenarios


class StateVariable(ABC):
    """A number, beside wealth, holdings and predictors, on which an account's future depends.

    Its values are those after a step's flow. Arrays of them broadcast against other arguments.
    """

    name: ClassVar[str]
    """Its field in `States`, and its key in a stored policy and in the coefficients route."""
    is_hurdle: ClassVar[bool] = False
    """Whether it is an amount that the payoff takes off wealth before it applies the target."""
    has_barrier: ClassVar[bool] = False
    """Whether it can cause a breach. Such a variable no longer matters after one."""

    def __init__(self, mandate: Mandate) -> None:
        self.mandate = mandate

    @abstractmethod
    def applies(self) -> bool:
        """Return whether the mandate has this variable."""

    @abstractmethod
    def node_count(self, problem: Problem, has_factors: bool) -> int:
        """Return how many nodes it needs: fewer with factors, whose tables are far larger."""

    @abstractmethod
    def nodes(self, problem: Problem, market: DiscreteMarket, count: int) -> Floats:
        """Return the rising values [step, node] at which Q is tabulated."""

    @abstractmethod
    def transition(self, step: int, value: Floats, scenarios: Scenarios) -> Floats:
        """Return its value at the next step, or at the horizon, in each scenario."""

    def read(self, states: tuple[Any, ...]) -> Floats:
        """Return its value on each path of `States`, or of a named tuple with the same fields."""
        return np.asarray(getattr(states, self.name))

    @abstractmethod
    def position(
        self, states: States, forecast: Forecast, expected: Expected, typical: Expected
    ) -> tuple[Floats | float, Floats | float]:
        """Return a and b such that each path reads Q at a + b w along this variable.

        w is wealth after the trade, shifted by the portfolio's forecast.
        """

    def regressor(self, value: Floats) -> Floats:
        """Return a transform of it in which an account's chances are nearly a polynomial."""
        return value

    def barrier(self, wealth: Floats, value: Floats) -> Floats | float:
        """Return the least wealth, at today's prices, with which the coming period may end."""
        return 0.0

    def is_breach(self, value: Floats) -> Flags:
        """Return whether a period that ends with this value is a breach."""
        return np.zeros((), np.bool_)
