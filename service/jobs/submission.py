"""Accepting a job: whatever can be known to be wrong is refused before anything is queued."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from typing import Any, NamedTuple

from pydantic import BaseModel

from api_schemas.backtest import BacktestRequest
from api_schemas.base import Notice, merged
from api_schemas.errors import InvalidRequestError
from api_schemas.job import JobKind
from api_schemas.market import HistoryMarket
from api_schemas.search import SearchRequest
from api_schemas.spec import JobSpec
from api_schemas.stress import EvaluationRequest
from api_schemas.sweep import SweepRequest
from service.guards.bodies import parse_body
from service.resources.context import Resources
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.problem.building import as_admitted, build_problem
from targetrange.engine.studies.backtest_schedule import Schedule
from targetrange.engine.studies.backtest_window import Timeline
from targetrange.engine.studies.search import MOST_SOLVES, check_search
from targetrange.engine.studies.stress_setting import faults_in_request, set_up, stressed_spec
from targetrange.engine.studies.sweep import Sweep
from targetrange.jobs.inlining import inline_datasets
from targetrange.jobs.limits import (
    admit_part_count,
    admit_sizes,
    admit_spec,
    admit_stress_test,
    admit_total,
)
from targetrange.jobs.sweep_points import SweepAdmission
from targetrange.settings.service import limit_hint
from targetrange.store.idempotency import Idempotency
from targetrange.store.job_records import JobRecord, Plan
from targetrange.store.orders import Order, Question, StressOrder


class _Accepted(NamedTuple):
    order: Order
    parts: int
    warnings: list[Notice]
    labels: dict[str, str]
    plan: Plan | None = None


class _StressTest(BaseModel):
    """The whole of what is asked, part of which is in the route."""

    policy_id: str
    request: EvaluationRequest


def submit(
    resources: Resources,
    owner: str,
    kind: JobKind,
    body: bytes,
    key: str | None,
    policy_id: str = "",
) -> JobRecord:
    """Check and queue a job. It fits markets, so call it off the event loop."""
    model, accept = _KINDS[kind]
    request = parse_body(model, body)
    if isinstance(request, EvaluationRequest):
        request = _StressTest(policy_id=policy_id, request=request)
    jobs = resources.store.jobs
    idempotency = None if key is None else Idempotency(key, _fingerprint(kind, request))
    # Looked up first: a repeat gets its job even if a dataset that it names is gone by now.
    if idempotency and (first := jobs.find(owner, idempotency)):
        return first
    accepted = accept(resources, owner, request)
    return jobs.submit(
        owner,
        kind,
        accepted.order.encode(),
        parts=accepted.parts,
        warnings=accepted.warnings,
        plan=accepted.plan,
        labels=accepted.labels,
        idempotency=idempotency,
        most_unfinished=resources.settings.max_queued_jobs,
    )


def _accept_solve(resources: Resources, owner: str, spec: JobSpec) -> _Accepted:
    spec, notices = inline_datasets(resources.store.datasets, owner, spec)
    problem, _ = admit_spec(spec, resources.settings)
    order = Order()
    order.add(*as_admitted(spec, problem, notices))
    return _Accepted(order, 1, merged(notices, problem.notices), spec.labels)


def _accept_sweep(resources: Resources, owner: str, request: SweepRequest) -> _Accepted:
    sweep = Sweep(request)
    admit_part_count(sweep.size, resources.settings, sweep.size_field)
    order, warnings_by_point = SweepAdmission(resources, owner, sweep).admit()
    warnings = [*sweep.notices(), *_common(warnings_by_point)]
    plan = Plan(points=sweep.overrides())
    return _Accepted(order, sweep.size, warnings, request.spec.labels, plan)


def _accept_backtest(resources: Resources, owner: str, request: BacktestRequest) -> _Accepted:
    settings = resources.settings
    with _faults_in_spec():
        spec, notices = inline_datasets(resources.store.datasets, owner, request.spec)
        admit_sizes(spec, settings)
        # On all the history, so that a fault of the spec is not blamed on the schedule.
        build_problem(spec)
        timeline = Timeline(spec)
    schedule = Schedule(request, timeline)
    splits = schedule.splits
    admit_part_count(len(splits), settings, "stride")
    with _faults_in_spec():
        # The ends stand for all: the first has the least data, and the last the most work.
        first, _ = admit_spec(timeline.past_spec(splits[0]), settings)
        last, effort = admit_spec(timeline.past_spec(splits[-1]), settings)
    # A window's policy is followed and then dropped.
    admit_total([effort._replace(policy_bytes=0)] * len(splits), settings, "stride")
    order = Order(windows=list(splits))
    order.add(as_admitted(spec, last)[0])
    warnings = merged(notices, timeline.history.notices, _common([first.notices, last.notices]))
    setup = schedule.setup().model_copy(update={"method": last.spec.solver.method})
    plan = Plan(windows=schedule.spans(), setup=setup)
    return _Accepted(order, len(splits), warnings, spec.labels, plan)


def _accept_search(resources: Resources, owner: str, request: SearchRequest) -> _Accepted:
    with _faults_in_spec():
        spec, notices = inline_datasets(resources.store.datasets, owner, request.spec)
        problem, effort = admit_spec(spec, resources.settings)
    check_search(problem, request.vary, request.until)
    # Its solves share one worker and one deadline, so they share the limit of one solve.
    seconds, most = MOST_SOLVES * effort.core_seconds, resources.settings.max_solve_core_seconds
    if seconds > most:
        detail = (
            f"A search makes up to {MOST_SOLVES} solves, which would keep a core busy for about "
            f"{seconds:,.0f} seconds, and the most is {most:,g}. {effort.advice} "
            f"{limit_hint('max_solve_core_seconds')}"
        )
        raise InvalidRequestError.at("spec", *effort.pointer.split("/")[1:], detail=detail)
    market = request.spec.market
    named = market if isinstance(market, HistoryMarket) and market.datasets else None
    order = Order(question=Question(vary=request.vary, until=request.until, market=named))
    order.add(*as_admitted(spec, problem, notices))
    return _Accepted(order, 1, merged(notices, problem.notices), spec.labels)


def _accept_evaluation(resources: Resources, owner: str, asked: _StressTest) -> _Accepted:
    policy_id = resources.store.policies.aliases.resolve(owner, asked.policy_id)
    file, request = resources.store.policies.file(owner, policy_id), asked.request
    policy = SolvedPolicy.from_bytes(file)
    with faults_in_request():
        spec = stressed_spec(policy.summary.spec, request)
        spec, notices = inline_datasets(resources.store.datasets, owner, spec)
        admit_sizes(spec, resources.settings)
    problem = set_up(policy, request, spec).problem
    admit_stress_test(problem, resources.settings)
    if request.market:
        request = request.model_copy(update={"market": spec.market})
    order = Order(stress=StressOrder.of(policy_id, file, request, notices))
    labels = policy.summary.spec.labels if request.labels is None else request.labels
    return _Accepted(order, 1, merged(notices, problem.notices), labels)


_KINDS: dict[JobKind, tuple[type[BaseModel], Callable[[Resources, str, Any], _Accepted]]] = {
    "solve": (JobSpec, _accept_solve),
    "sweep": (SweepRequest, _accept_sweep),
    "backtest": (BacktestRequest, _accept_backtest),
    "search": (SearchRequest, _accept_search),
    "evaluation": (EvaluationRequest, _accept_evaluation),
}


def _common(warnings_by_part: Iterable[list[Notice]]) -> list[Notice]:
    first, *others = warnings_by_part
    return [notice for notice in first if all(notice in other for other in others)]


@contextmanager
def _faults_in_spec() -> Iterator[None]:
    try:
        yield
    except InvalidRequestError as error:
        raise error.under("spec") from None


def _fingerprint(kind: JobKind, request: BaseModel) -> str:
    """Equal for bodies that differ only in spacing, order of keys or spelling of numbers."""
    canonical = json.dumps([kind, request.model_dump(exclude_unset=True)], sort_keys=True)
    return sha256(canonical.encode()).hexdigest()
