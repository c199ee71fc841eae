"""A solved policy, as clients see it."""

from datetime import datetime
from typing import Self

from api_schemas.base import Answer, Notice
from api_schemas.evaluation import Baselines, Evaluation
from api_schemas.money import Schedule
from api_schemas.spec import Horizon, JobSpec, Method, Payoff, Target
from api_schemas.uncertainty import Uncertainty


class Window(Answer):
    """The stretch of history that a model was fitted to."""

    first_date: str | None
    """End of the first period whose return was used, ISO; null without dates."""
    last_date: str | None
    """End of the last one."""
    observations: int
    """Number of periods."""


class FittedMarket(Answer):
    """The market model in annual terms, as simulated over the horizon from today's state."""

    model: str
    """The spec's `market.model`."""
    dynamics: str
    """`iid` or `var`."""
    expected_returns: dict[str, float]
    """The annual rate at which a holding's mean value grows, as a decimal."""
    volatilities: dict[str, float]
    """One period's standard deviation of the log return, annualised."""
    correlations: dict[str, dict[str, float]]
    """Correlations of one period's log returns."""
    initial_state: dict[str, float]
    """The predictors at step 0: log returns as decimals, or levels in their own unit."""
    window: Window | None = None
    """The history used; null for a model given by parameters."""
    data_hash: str
    """SHA-256 of the data or parameters behind the model."""
    shrinkage: float | None = None
    """The shrinkage applied to a fitted autoregression, from 0 to 1."""
    out_of_sample_r2: dict[str, float] | None = None
    """Each asset's walk-forward R² at that shrinkage; below 0 is worse than the plain mean."""


class PolicySummary(Answer):
    """All that is known of a policy, apart from its coefficients."""

    spec: JobSpec
    """The spec that was solved, with defaults filled in."""
    assets: list[str]
    """The risky assets."""
    predictors: list[str]
    """The predictors that a state must give; none for independent periods."""
    estimated_value: float
    """The solver's own estimate of the payoff at step 0. Rely on `evaluation` instead."""
    market: FittedMarket
    """The market model that `evaluation` and `baselines` take for the truth."""
    evaluation: Evaluation
    """How the policy fares on fresh paths."""
    uncertainty: Uncertainty | None = None
    """How it fares, allowing for errors in that model. Null for exact figures, or if turned off."""
    baselines: Baselines
    """How all cash and the best constant mix fare on the same paths."""
    limit_met: bool | None
    """Whether `evaluation` respects the target's limits on chances; null without any."""
    miss_penalty: float | None = None
    """The price put on ending below the target to meet that limit, in the payoff's unit.

    The solver's own values are net of it; `evaluation` is not.
    """
    breach_penalty: float | None = None
    """Likewise, the price put on a breach."""
    warnings: list[Notice]
    """What to know before relying on the policy."""
    versions: dict[str, str]
    """The stored format, and the software that solved it."""
    timings: dict[str, float]
    """Seconds spent in each stage, and in `total`."""


class Policy(PolicySummary):
    """A stored policy. It never changes, and stays until it is deleted."""

    id: str
    """Its id."""
    created_at: datetime
    """When it was stored."""
    labels: dict[str, str] = {}
    """Those of its spec."""


class MandateOutline(Answer):
    """What must be known of a spec to read its figures."""

    horizon: Horizon
    """The spec's horizon."""
    target: Target | None
    """The spec's target."""
    payoff: Payoff
    """The spec's payoff."""
    relative: bool | None = None
    """Whether the target bounds wealth minus a benchmark; null if it was stored without this."""
    in_todays_money: bool | None = None
    """Whether the spec has `inflation`, so that amounts are in the money of step 0. Likewise."""
    has_withdrawals: bool | None = None
    """Whether the spec takes money out on the way. Likewise."""

    @staticmethod
    def of_spec(spec: JobSpec) -> "MandateOutline":
        flows = spec.cash_flows or []
        amounts = (each.amount if isinstance(each, Schedule) else each for each in flows)
        return MandateOutline(
            horizon=spec.horizon,
            target=spec.target,
            payoff=spec.payoff,
            relative=spec.benchmark is not None,
            in_todays_money=spec.inflation is not None,
            has_withdrawals=any(each < 0 for each in amounts),
        )


class PolicyOutline(MandateOutline):
    """What a policy aims at, and how it fares."""

    assets: list[str]
    """The risky assets."""
    method: Method
    """How it was solved."""
    objective: float
    """Its mean payoff on fresh paths."""
    warnings: list[Notice]
    """What to know before relying on it."""

    @classmethod
    def of(cls, summary: PolicySummary) -> Self:
        return cls(
            **dict(cls.of_spec(summary.spec)),
            assets=summary.assets,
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
    labels: dict[str, str] = {}
    """Those of its spec."""
