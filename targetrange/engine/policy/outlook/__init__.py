"""How accounts will end if they follow their policy from where they stand.

Most policies get tables by `policy_evaluation` when they are first asked. The others, and accounts
far from the states in the tables, are simulated. That never depends on the rest of a batch.
"""

import threading
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from api_schemas.errors import InvalidRequestError
from api_schemas.policy import PolicySummary
from targetrange.arrays import Floats, Integers
from targetrange.engine.markets import build_market
from targetrange.engine.policy.outlook.checked_tables import TableCache, checked_table
from targetrange.engine.policy.outlook.policy_evaluation import PolicyEvaluation
from targetrange.engine.policy.outlook.post_decision import CHANCES, FIGURES, PostDecision
from targetrange.engine.problem.amounts import net_returns_of
from targetrange.engine.problem.building import Problem, benchmark_of
from targetrange.engine.rules.decision import Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.histories.joining.needs import Needs
from targetrange.wording.formats import chance, chance_in_words

__all__ = ["Figures", "Outlooks", "PostDecision"]

_MOST_WORK = 15_000
"""The most simulation for one request, in about milliseconds."""
_WORK_PER_STEP = 10
"""The work of one step of one simulated account. Each asset adds 1."""
_DECIMALS = 4
_cache = TableCache()


class Figures(NamedTuple):
    """Each account's chances of ending below the target, within it, and ruined.

    A utility payoff has no target, so the first two are then None.
    """

    below: Floats | None
    within: Floats | None
    ruin: Floats
    quantiles: Floats
    """[row, quantile] of final wealth, over starting wealth and in the money of step 0."""


class Outlooks:
    """Gives the outlooks of one policy. Threads may share it."""

    def __init__(self, mandate: Mandate, strategy: Strategy, summary: PolicySummary) -> None:
        self._mandate, self._strategy, self._summary = mandate, strategy, summary
        self._has_table = True
        self._lock = threading.Lock()

    @cached_property
    def caution(self) -> str | None:
        """Say how far an estimated market flattered the policy, where that was measured."""
        if (found := self._summary.uncertainty) is None:
            return None
        own = self._summary.evaluation
        event, interval, promised = "a loss", found.probability_of_loss, own.probability_of_loss
        if found.probability_below and own.probability_below is not None:
            event = "ending below the target"
            interval, promised = found.probability_below, own.probability_below
        return (
            "These figures take an estimated market for the truth. At the plan's start its chance "
            f"of {event} was {chance(promised)}, and {chance_in_words(interval)} allowing for "
            "errors in the estimate."
        )

    def admit(self, steps: Integers) -> None:
        """Raise `InvalidRequestError` if accounts at these steps are too much for one request."""
        if self._is_too_much(steps) and not self._table():
            raise self._refusal("This policy's outlooks")

    def of(self, accounts: PostDecision) -> Figures:
        """Return the accounts' outlooks, or raise `InvalidRequestError` as `admit` does."""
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
            figures[row] = accounts.among(slice(row, row + 1)).simulate(
                self._problem, self._strategy
            )
        below, within, ruin = figures[:, :CHANCES].round(_DECIMALS).T
        if self._mandate.payoff.is_utility:
            return Figures(None, None, ruin, figures[:, CHANCES:])
        # A table fits each chance by itself, which could leave them a little at odds.
        below = np.maximum(below, ruin)
        within = np.minimum(within, (1 - below).round(_DECIMALS))
        return Figures(below, within, ruin, figures[:, CHANCES:])

    @cached_property
    def _problem(self) -> Problem:
        """A policy stores no market, so it is fitted again, and refused unless it is the same."""
        spec, stored, needs = self._summary.spec, self._summary.market, Needs.of(self._summary.spec)
        with suppress(InvalidRequestError):
            market = build_market(spec.market, needs)
            found = market.provenance.data_hash, market.provenance.shrinkage, market.predictors
            if found == (stored.data_hash, stored.shrinkage, self._mandate.predictors):
                benchmark, net_returns = benchmark_of(spec, needs), net_returns_of(spec, needs)
                return Problem(spec, self._mandate, market, needs, benchmark, net_returns, [])
        detail = (
            "This policy's spec no longer gives the market that it was solved in, so it has no "
            "outlook. Solve the spec again, or leave this out."
        )
        raise InvalidRequestError.at("outlook", detail=detail)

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
