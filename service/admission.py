"""Whether a spec may be queued: it must make sense, and fit the service's limits."""

from api_schemas.spec import JobSpec
from engine.effort import Effort, estimate_effort
from engine.problem import Problem, build_problem
from service.settings import ServiceSettings


def admit_spec(spec: JobSpec, settings: ServiceSettings) -> tuple[Problem, Effort]:
    """Raises `InvalidRequestError`. The spec's datasets must have been inlined."""
    problem = build_problem(spec)
    return problem, estimate_effort(problem)


def admit_part_count(count: int, settings: ServiceSettings, *path: str | int) -> None:
    """For the points of a sweep or the windows of a backtest, set by the field at `path`."""


def admit_total(efforts: list[Effort], settings: ServiceSettings, *path: str | int) -> None:
    """For the work and storage of all parts together."""
