"""From a spec to a policy: check, solve, measure on fresh paths, and warn."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version

import numpy as np

from api_schemas.base import Notice, merged
from api_schemas.policy import PolicySummary
from api_schemas.spec import JobSpec
from targetrange.engine.markets.description import describe_market
from targetrange.engine.measuring.measurement import measure
from targetrange.engine.measuring.promises import promise_uncertain, value_unreliable
from targetrange.engine.measuring.uncertainty import measure_uncertainty, worlds_and_paths
from targetrange.engine.policy.archive import FORMAT_VERSION
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.problem.building import build_problem
from targetrange.engine.rules.cohort import Cohort
from targetrange.engine.rules.decision import Status, Strategy
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solving.chance_constraints import limits_met, optimise
from targetrange.engine.threads import Progress, thread_pool


def solve(
    spec: JobSpec,
    *,
    progress: Progress | None = None,
    threads: int | None = None,
    notices: Sequence[Notice] = (),
) -> SolvedPolicy:
    """Return the policy for a spec, with `notices` among its warnings.

    The number of `threads` changes no result. Raises `InvalidRequestError` for a bad spec.
    """
    timings: dict[str, float] = {}
    with _timed(timings, "total"), thread_pool(threads, progress) as pool:
        with _timed(timings, "fitting"):
            pool.part(0, 0, "fitting").report(0)
            problem = build_problem(spec)
            evaluated = 0.9 if worlds_and_paths(problem)[0] else 1.0
        with _timed(timings, "solving"):
            mandate, solution = optimise(problem, pool.part(0, 0.75, "solving"))
            strategy = solution.function.strategy(mandate)
        with _timed(timings, "evaluating"):
            evaluation, baselines, charts, advice = measure(
                problem, strategy, pool.part(0.75, evaluated, "evaluating")
            )
            uncertainty = measure_uncertainty(
                problem, strategy, pool.part(evaluated, 1, "evaluating")
            )
    below, breach, scale = problem.limit_below, problem.limit_on_breach, mandate.payoff_unit
    miss_penalty = None if below is None else mandate.payoff.miss_penalty * scale
    breach_penalty = None if breach is None else solution.breach_penalty * scale
    prices = {"probability_below": miss_penalty, "probability_of_breach": breach_penalty}
    estimate = _estimated_value(mandate, strategy)
    summary = PolicySummary(
        spec=problem.spec,
        assets=spec.assets,
        predictors=mandate.predictors,
        estimated_value=estimate,
        market=describe_market(problem.market, spec.market.model, problem.needs, mandate.steps),
        evaluation=evaluation,
        uncertainty=uncertainty,
        baselines=baselines,
        limit_met=limits_met(problem, evaluation),
        miss_penalty=miss_penalty,
        breach_penalty=breach_penalty,
        warnings=[
            *merged(notices, problem.notices),
            *promise_uncertain(problem, evaluation, uncertainty),
            *advice,
            *value_unreliable(problem, estimate, evaluation, prices),
        ],
        versions=_versions(),
        timings=timings,
    )
    return SolvedPolicy(summary, charts, mandate, solution.function, solution.coverage)


def _estimated_value(mandate: Mandate, strategy: Strategy) -> float:
    """Return the payoff that the solver expects from the initial state, in the user's units."""
    cohort = Cohort.at_start(mandate, 1)
    benchmark = np.array([mandate.benchmark_start]) if mandate.has_benchmark else None
    first = cohort.rebalance(0, strategy, mandate.initial_predictors[None], benchmark)
    value = first.value[0] if cohort.status[0] == Status.ACTIVE else mandate.payoff.at_upper
    return float(value) * mandate.payoff_unit


@contextmanager
def _timed(timings: dict[str, float], stage: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    timings[stage] = time.perf_counter() - started


@cache
def _versions() -> dict[str, str]:
    packages = ("targetrange", "numpy", "numba")
    return {"format": str(FORMAT_VERSION)} | {package: version(package) for package in packages}
