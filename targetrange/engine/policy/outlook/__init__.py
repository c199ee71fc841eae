"""How accounts will end if they follow their policy from where they stand.

Most policies get a table, when they are first asked. The others, and accounts far from the states
in a table, are simulated. Which it is never depends on the rest of a batch.
"""

import threading
from functools import cached_property

import numpy as np

from api_schemas.errors import InvalidRequestError
from api_schemas.policy import PolicySummary
from targetrange.arrays import Integers
from targetrange.engine.policy.outlook.checked_tables import TableCache, checked_table
from targetrange.engine.policy.outlook.policy_evaluation import PolicyEvaluation
from targetrange.engine.policy.outlook.post_decision import CHANCES, FIGURES, Figures, PostDecision
from targetrange.engine.policy.outlook.setting import caution_of, problem_of
from targetrange.engine.policy.outlook.simulated import simulated
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.decision import Strategy
from targetrange.engine.rules.mandate import Mandate

__all__ = ["Figures", "Outlooks", "PostDecision"]

_MOST_WORK = 15_000
"""Of a request, in about a millisecond each, so that it ends before a client gives up."""
_WORK_PER_STEP = 10
"""Of one simulated account, and one more for each asset."""
_DECIMALS = 4
_cache = TableCache()


class Outlooks:
    def __init__(self, mandate: Mandate, strategy: Strategy, summary: PolicySummary) -> None:
        self._mandate, self._strategy, self._summary = mandate, strategy, summary
        self._has_table = True
        self._lock = threading.Lock()

    @cached_property
    def caution(self) -> str | None:
        return caution_of(self._summary)

    def admit(self, steps: Integers) -> None:
        """Raises `InvalidRequestError` if accounts at these steps are too much for one request."""
        if self._is_too_much(steps) and not self._table():
            raise self._refusal("This policy's outlooks")

    def of(self, accounts: PostDecision) -> Figures:
        """Raises `InvalidRequestError`."""
        self.admit(accounts.step)
        table = self._table()
        figures = (
            table.figures(accounts) if table else np.full((len(accounts.step), FIGURES), np.nan)
        )
        rest = np.flatnonzero(np.isnan(figures[:, 0]))
        if self._is_too_much(accounts.step[rest]):
            raise self._refusal(
                f"{len(rest):,} of these states are far from any that the policy leads to, so "
                "check their predictors, holdings and benchmark. Their outlooks"
            )
        for row in rest:
            figures[row] = simulated(self._problem, self._strategy, accounts.among(np.array([row])))
        below, within, ruin = figures[:, :CHANCES].round(_DECIMALS).T
        if self._mandate.payoff.is_utility:
            return Figures(None, None, ruin, figures[:, CHANCES:])
        # A table fits each chance by itself, which could leave them a little at odds.
        below = np.maximum(below, ruin)
        within = np.minimum(within, (1 - below).round(_DECIMALS))
        return Figures(below, within, ruin, figures[:, CHANCES:])

    @cached_property
    def _problem(self) -> Problem:
        return problem_of(self._mandate, self._summary)

    def _table(self) -> PolicyEvaluation | None:
        with self._lock:
            table = _cache.take(self)
            if table is None and self._has_table:
                table = checked_table(self._problem, self._strategy, self._summary.evaluation)
            self._has_table = table is not None
            if table:
                _cache.put(self, table)
            return table

    @property
    def _most_steps(self) -> int:
        return _MOST_WORK // (_WORK_PER_STEP + len(self._mandate.assets))

    def _is_too_much(self, steps: Integers) -> bool:
        return len(steps) > 1 and bool((self._mandate.steps - steps).sum() > self._most_steps)

    def _refusal(self, subject: str) -> InvalidRequestError:
        most = max(self._most_steps // self._mandate.steps, 1)
        detail = f"{subject} are simulated one by one. Ask for at most {most:,} in a batch."
        return InvalidRequestError.at("outlook", detail=detail)
