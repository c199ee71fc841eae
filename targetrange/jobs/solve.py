"""The job that solves one spec and stores its policy."""

from api_schemas.base import merged
from api_schemas.spec import JobSpec
from targetrange.engine.problem.building import as_admitted
from targetrange.engine.solving.solve import solve
from targetrange.jobs.kind import Admitted, Conclusion, Kind, Part, Product, Submission
from targetrange.jobs.limits import admit_spec
from targetrange.store.job_records import JobRecord, Outcome
from targetrange.store.policies import NewPolicy
from targetrange.store.work_orders import WorkOrder


def solve_part(part: Part) -> NewPolicy:
    """Solve the spec that the order holds for this part."""
    spec, notices = part.order.task(part.number)
    solved = solve(spec, progress=part.progress, threads=part.threads, notices=notices)
    return NewPolicy(solved.summary, solved.to_bytes())


def _admit(submission: Submission, spec: JobSpec) -> Admitted:
    spec, notices = submission.complete(spec)
    problem, _ = admit_spec(spec, submission.settings)
    order = WorkOrder()
    order.add(*as_admitted(spec, problem, notices))
    return Admitted(order, merged(notices, problem.notices), spec.labels)


def _run(part: Part) -> Product:
    policy = solve_part(part)
    return Product(Outcome(policy_id=policy.id, warnings=policy.summary.warnings), policy)


def _conclude(record: JobRecord) -> Conclusion:
    outcome = record.parts[0].outcome
    return Conclusion(outcome.warnings, policy_id=outcome.policy_id)


KIND: Kind[JobSpec, None] = Kind(
    "Check a spec and queue its solve. Ask at `Location`, with `wait`, until the job ends.",
    _admit,
    _run,
    _conclude,
)
