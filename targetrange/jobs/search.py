"""The job that finds the most generous amounts that meet a chance, and stores their policy."""

from api_schemas.base import merged
from api_schemas.errors import faults_under
from api_schemas.market import HistoryMarket
from api_schemas.search import SearchRequest
from targetrange.engine.problem.building import as_admitted
from targetrange.engine.studies.search import MOST_SOLVES, check_search, search
from targetrange.jobs.kind import Admitted, Conclusion, Kind, Part, Product, Submission
from targetrange.jobs.limits import admit_spec, require
from targetrange.reports.search import search_report
from targetrange.store.job_records import JobRecord, Outcome
from targetrange.store.policies import NewPolicy
from targetrange.store.work_orders import SearchOrder, WorkOrder


def _admit(submission: Submission, request: SearchRequest) -> Admitted:
    with faults_under("spec"):
        spec, notices = submission.complete(request.spec)
        problem, effort = admit_spec(spec, submission.settings)
    check_search(problem, request.vary, request.until)
    # Its solves share one worker and one deadline, so they share the limit of one solve.
    subject, where = f"A search makes up to {MOST_SOLVES} solves, which", f"/spec{effort.pointer}"
    seconds = MOST_SOLVES * effort.core_seconds
    require(submission.settings, subject, where, effort.advice, max_solve_core_seconds=seconds)
    market = request.spec.market
    named = market if isinstance(market, HistoryMarket) and market.datasets else None
    order = WorkOrder(question=SearchOrder(vary=request.vary, until=request.until, market=named))
    order.add(*as_admitted(spec, problem, notices))
    return Admitted(order, merged(notices, problem.notices), spec.labels)


def _run(part: Part) -> Product:
    (spec, notices), asked = part.order.task(0), part.order.question
    assert asked is not None
    found = search(
        spec, asked.vary, asked.until, progress=part.progress, threads=part.threads, notices=notices
    )
    result, policy = found.result, None
    if found.policy and result.spec:
        policy = NewPolicy(found.policy.summary, found.policy.to_bytes())
        result.policy_id = policy.id
        result.spec = result.spec.model_copy(update={"market": asked.market or spec.market})
    outcome = Outcome(policy_id=result.policy_id, warnings=found.warnings, search=result)
    return Product(outcome, policy)


def _conclude(record: JobRecord) -> Conclusion:
    outcome = record.parts[0].outcome
    return Conclusion(outcome.warnings, outcome.search)


KIND = Kind(
    "Queue a search. The job's `result` has the factor and its policy, or says that none does.",
    _admit,
    _run,
    _conclude,
    search_report,
)
