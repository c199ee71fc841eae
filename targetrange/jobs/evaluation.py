"""The job that stress-tests a stored policy, in another market or on real history."""

from base64 import b64decode, b64encode

from api_schemas.base import merged
from api_schemas.errors import parse
from api_schemas.stress import EvaluationRequest
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.solving.resource_estimate import estimate_following
from targetrange.engine.studies.stress import stress_test
from targetrange.engine.studies.stress_setting import faults_in_request, set_up, stressed_spec
from targetrange.jobs.kind import Admitted, Conclusion, Kind, Part, Product, Submission
from targetrange.jobs.limits import admit_sizes, require
from targetrange.reports.stress import stress_report
from targetrange.store.job_records import JobRecord, Outcome
from targetrange.store.work_orders import StressOrder, WorkOrder


def _admit(submission: Submission, request: EvaluationRequest) -> Admitted:
    policies, owner = submission.store.policies, submission.owner
    policy_id = policies.aliases.resolve(owner, submission.policy_name)
    file = policies.file(owner, policy_id)
    policy = SolvedPolicy.from_bytes(file)
    with faults_in_request():
        spec, notices = submission.complete(stressed_spec(policy.summary.spec, request))
        admit_sizes(spec, submission.settings)
    problem = set_up(policy, request, spec).problem
    seconds, memory = estimate_following(problem)
    amounts = {"max_solve_core_seconds": seconds, "max_solve_memory_bytes": memory}
    require(submission.settings, "This evaluation", "/paths", "Lower paths.", **amounts)
    if request.market:
        request = request.model_copy(update={"market": spec.market})
    body, encoded = request.model_dump(exclude_unset=True), b64encode(file).decode()
    stress = StressOrder(policy_id=policy_id, encoded_file=encoded, body=body, notices=notices)
    labels = policy.summary.spec.labels if request.labels is None else request.labels
    return Admitted(WorkOrder(stress=stress), merged(notices, problem.notices), labels)


def _run(part: Part) -> Product:
    order = part.order.stress
    assert order is not None
    policy = SolvedPolicy.from_bytes(b64decode(order.encoded_file))
    request = parse(EvaluationRequest, order.body)
    result, warnings = stress_test(
        policy, order.policy_id, request, progress=part.progress, threads=part.threads
    )
    return Product(Outcome(warnings=merged(order.notices, warnings), stress=result))


def _conclude(record: JobRecord) -> Conclusion:
    outcome = record.parts[0].outcome
    return Conclusion(outcome.warnings, outcome.stress)


KIND = Kind(
    "Queue a run of the unchanged policy in another market, or through real history.",
    _admit,
    _run,
    _conclude,
    stress_report,
)
