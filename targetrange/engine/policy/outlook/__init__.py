"""How accounts will end if they follow their policy from where they stand."""

from functools import cached_property

import numpy as np

from api_schemas.errors import InvalidRequestError
from api_schemas.policy import PolicySummary
from targetrange.arrays import Integers
from targetrange.engine.policy.outlook.departures import CHANCES, FIGURES, Departures, Figures
from targetrange.engine.policy.outlook.setting import caution_of, problem_of
from targetrange.engine.policy.outlook.simulated import simulated
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.decision import Strategy
from targetrange.engine.rules.mandate import Mandate

__all__ = ["Departures", "Figures", "Outlooks"]

_MOST_STEPS = 10_000
"""Of all the accounts that one request simulates."""


class Outlooks:
    def __init__(self, mandate: Mandate, strategy: Strategy, summary: PolicySummary) -> None:
        self._mandate, self._strategy, self._summary = mandate, strategy, summary
        self.nbytes = 0

    @cached_property
    def caution(self) -> str | None:
        return caution_of(self._summary)

    @cached_property
    def _problem(self) -> Problem:
        return problem_of(self._mandate, self._summary)

    def admit(self, steps: Integers) -> None:
        """Raises `InvalidRequestError` if accounts at these steps are too much for one request."""
        if (self._mandate.steps - steps).sum() > _MOST_STEPS:
            detail = f"Send at most {max(_MOST_STEPS // self._mandate.steps, 1):,} at a time."
            raise InvalidRequestError.at("outlook", detail=detail)

    def of(self, accounts: Departures) -> Figures:
        """Raises `InvalidRequestError`."""
        self.admit(accounts.step)
        figures = np.empty((len(accounts.step), FIGURES))
        for row in range(len(figures)):
            account = accounts.among(slice(row, row + 1))
            figures[row] = simulated(self._problem, self._strategy, account)
        below, within, ruin = figures[:, :CHANCES].T
        if self._mandate.payoff.is_utility:
            return Figures(None, None, ruin, figures[:, CHANCES:])
        return Figures(below, within, ruin, figures[:, CHANCES:])
