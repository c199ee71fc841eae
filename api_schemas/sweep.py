"""A sweep: one spec solved at many settings, on common random numbers."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, StringConstraints

from api_schemas.base import NAME_PATTERN, Answer, Notice, Request
from api_schemas.ending import JobError, PartStatus
from api_schemas.evaluation import Baselines, Evaluation
from api_schemas.policy import MandateOutline
from api_schemas.spec import JobSpec

FieldPath = Annotated[str, StringConstraints(min_length=1, max_length=300, pattern=NAME_PATTERN)]
Overrides = dict[FieldPath, Any]


class SweepRequest(Request):
    """A spec and what to change in it. Give `vary`, `points` or both."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "spec": JobSpec.model_json_schema()["examples"][0],
                    "vary": {"target.upper": [1.05, 1.1, None]},
                }
            ]
        }
    )

    spec: JobSpec
    """What all points share."""
    vary: dict[FieldPath, Annotated[list[Any], Field(min_length=1)]] = {}
    """Values to try, by dotted path into the spec, such as `target.upper`, each in its field's
    unit. Every combination is a point; the last path changes fastest."""
    points: Annotated[list[Overrides], Field(min_length=1)] | None = None
    """Points given one by one, each as values by dotted path; `{}` is the spec as it stands. A
    value replaces the whole field. With `vary`, each is tried at every combination."""


class SweepPoint(Answer):
    """One row of a sweep's table. Its figures are null unless it succeeded."""

    index: int
    """Its position, from 0."""
    overrides: dict[str, Any]
    """What it changes in the spec, by dotted path."""
    status: PartStatus
    """How it ended."""
    policy_id: str | None = None
    """Its policy, which stays when the job is cancelled or deleted."""
    mandate: MandateOutline | None = None
    """What that policy aims at; null if it was stored without this."""
    estimated_value: float | None = None
    """The solver's own estimate of the payoff at step 0. Rely on `evaluation` instead."""
    evaluation: Evaluation | None = None
    """How the policy fares on fresh paths, which points with one market and seed share."""
    baselines: Baselines | None = None
    """How all cash, the best constant mix and any CPPI fare on the same paths."""
    limit_met: bool | None = None
    """Whether `evaluation` respects the target's limits on chances; null without any."""
    warnings: list[Notice] = []
    """What to know before relying on its policy."""
    error: JobError | None = None
    """Why it failed; null unless it did."""


class SweepResult(Answer):
    """A sweep's table."""

    kind: Literal["sweep"] = "sweep"
    """Tells this result from a backtest's."""
    varied: list[str]
    """The dotted paths that any point sets, in the order of the request."""
    points: list[SweepPoint]
    """Every point, in the order of the request."""
