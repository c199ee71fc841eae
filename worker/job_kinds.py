"""What running a part means, for each kind of job."""

from collections.abc import Callable
from dataclasses import dataclass

from api_schemas.base import merged
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.solving.solve import solve
from targetrange.engine.studies.backtest_window import Split, Timeline, run_window
from targetrange.engine.studies.search import search
from targetrange.engine.studies.stress import stress_test
from targetrange.store.job_records import Outcome, PointFigures
from targetrange.store.orders import Order
from targetrange.store.policies import NewPolicy
from worker.attempt import Attempt


@dataclass(frozen=True)
class Product:
    """What a part has to commit."""

    outcome: Outcome
    policy: NewPolicy | None = None


def run_solve(attempt: Attempt) -> Product:
    policy = _solve(attempt)
    return Product(Outcome(policy_id=policy.id, warnings=policy.summary.warnings), policy)


def run_sweep_point(attempt: Attempt) -> Product:
    policy = _solve(attempt)
    figures = PointFigures.model_validate(policy.summary, from_attributes=True)
    outcome = Outcome(policy_id=policy.id, warnings=policy.summary.warnings, point=figures)
    return Product(outcome, policy)


def run_backtest_window(attempt: Attempt) -> Product:
    order = Order.decode(attempt.lease.request)
    spec, _ = order.task(0)
    split = Split(*order.windows[attempt.lease.part.index])
    run, warnings = run_window(
        Timeline(spec), split, progress=attempt.report, threads=attempt.threads
    )
    return Product(Outcome(warnings=warnings, window=run))


def run_search(attempt: Attempt) -> Product:
    order = Order.decode(attempt.lease.request)
    (spec, notices), asked = order.task(0), order.question
    assert asked is not None
    found = search(
        spec,
        asked.vary,
        asked.until,
        progress=attempt.report,
        threads=attempt.threads,
        notices=notices,
    )
    result, policy = found.result, None
    if found.policy and result.spec:
        policy = NewPolicy(found.policy.summary, found.policy.to_bytes())
        result.policy_id = policy.id
        result.spec = result.spec.model_copy(update={"market": asked.market or spec.market})
    outcome = Outcome(policy_id=result.policy_id, warnings=found.warnings, search=result)
    return Product(outcome, policy)


def run_stress_test(attempt: Attempt) -> Product:
    order = Order.decode(attempt.lease.request).stress
    assert order is not None
    result, warnings = stress_test(
        SolvedPolicy.from_bytes(order.file),
        order.policy_id,
        order.request,
        progress=attempt.report,
        threads=attempt.threads,
    )
    return Product(Outcome(warnings=merged(order.notices, warnings), stress=result))


def _solve(attempt: Attempt) -> NewPolicy:
    spec, notices = Order.decode(attempt.lease.request).task(attempt.lease.part.index)
    solved = solve(spec, progress=attempt.report, threads=attempt.threads, notices=notices)
    return NewPolicy(solved.summary, solved.to_bytes())


RUNNERS: dict[str, Callable[[Attempt], Product]] = {
    "solve": run_solve,
    "sweep": run_sweep_point,
    "backtest": run_backtest_window,
    "search": run_search,
    "evaluation": run_stress_test,
}
