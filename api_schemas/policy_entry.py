"""A policy as lists show it: enough to recognise it, without its market data."""

from datetime import datetime
from typing import Self

from api_schemas.base import Answer, Notice
from api_schemas.policy import PolicySummary
from api_schemas.spec import Horizon, Method, Payoff, Target


class PolicyOutline(Answer):
    """What a policy aims at, and how it fares."""

    assets: list[str]
    """The risky assets."""
    horizon: Horizon
    """The spec's horizon."""
    target: Target | None
    """The spec's target."""
    payoff: Payoff
    """The spec's payoff."""
    method: Method
    """How it was solved."""
    objective: float
    """Its mean payoff on fresh paths."""
    warnings: list[Notice]
    """What to know before relying on it."""

    @classmethod
    def of(cls, summary: PolicySummary) -> Self:
        return cls(
            assets=summary.assets,
            horizon=summary.spec.horizon,
            target=summary.spec.target,
            payoff=summary.spec.payoff,
            method=summary.spec.solver.method,
            objective=summary.evaluation.objective,
            warnings=summary.warnings,
        )


class PolicyEntry(PolicyOutline):
    """A policy in a list. `GET /v1/policies/{id}` has the rest."""

    id: str
    """Its id."""
    created_at: datetime
    """When it was stored."""
