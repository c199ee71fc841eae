"""What a kind of job must provide, and what it is given.

The API checks a request and stores an order (`admit`). Workers carry out the order's parts, and
each part leaves an outcome (`run`). Once the job has ended, the API assembles its result from the
outcomes (`conclude`), and can show that result as a page (`report`).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from api_schemas.base import Notice
from api_schemas.job import Job, JobResult
from api_schemas.spec import JobSpec
from targetrange.engine.problem.choices import with_method_chosen, with_solver
from targetrange.engine.problem.contradictions import method_faults
from targetrange.engine.threads import Progress
from targetrange.jobs.inlining import inline_datasets
from targetrange.settings.service import ServiceSettings
from targetrange.store.job_records import JobRecord, Outcome, Plan
from targetrange.store.policies import NewPolicy
from targetrange.store.store import Store
from targetrange.store.work_orders import WorkOrder

_Request = TypeVar("_Request")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Submission:
    """Who submits a request, and the service that it is submitted to."""

    owner: str
    store: Store
    settings: ServiceSettings
    policy_name: str = ""
    """The id or alias in the route's path, if it has one."""

    def complete(self, spec: JobSpec) -> tuple[JobSpec, list[Notice]]:
        """Return the spec with the service's default method, and its datasets copied in.

        The warnings that come with it are from joining those datasets.
        """
        method = self.settings.default_method
        if method and "method" not in spec.solver.model_fields_set:
            preferred = with_solver(spec, method=method)
            if not any(method_faults(with_method_chosen(preferred))):
                spec = preferred
        return inline_datasets(self.store.datasets, self.owner, spec)


class Admitted(NamedTuple):
    """A request that has passed its checks, in the form in which it is stored."""

    order: WorkOrder
    warnings: list[Notice]
    labels: dict[str, str]
    parts: int = 1
    plan: Plan | None = None


class Part(NamedTuple):
    """One part of an order, as a worker runs it."""

    order: WorkOrder
    number: int
    """Its position among the job's parts, from 0."""
    threads: int
    progress: Progress


class Product(NamedTuple):
    """What a part leaves. The outcome and the policy are stored together or not at all."""

    outcome: Outcome
    policy: NewPolicy | None = None


class Conclusion(NamedTuple):
    """The fields that a job gains when it ends."""

    warnings: list[Notice]
    result: JobResult | None = None
    policy_id: str | None = None


@dataclass(frozen=True)
class Kind(Generic[_Request, _Result]):
    """All that differs between kinds of job."""

    description: str
    """What the route that submits it does, for the OpenAPI document."""
    admit: Callable[[Submission, _Request], Admitted]
    """Raises `InvalidRequestError` for whatever can be known to be wrong before solving."""
    run: Callable[[Part], Product]
    conclude: Callable[[JobRecord], Conclusion]
    report: Callable[[Job, _Result], str] | None = None
    """Writes the result as an HTML page. Without it, the job's page is that of its policy."""
    part_name: str | None = None
    """What a part is called, if a job has several."""
    always_concludes: bool = False
    """Whether a job that failed or was cancelled has a result too."""
