"""From a spec to a policy: check, solve, measure on fresh paths, and warn."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version

from api_schemas.base import CASH, Notice
from api_schemas.evaluation import Baseline, Baselines
from api_schemas.policy import PolicySummary
from api_schemas.spec import JobSpec
from engine.advice import advise
from engine.baselines import ConstantMix, all_cash, best_constant_mix
from engine.cohort import Cohort
from engine.decision import Status, Strategy
from engine.evaluation import evaluate, profile
from engine.mandate import Mandate
from engine.market.description import describe_market
from engine.parallel import Progress, assemble_crew
from engine.policy import SolvedPolicy
from engine.policy_file import FORMAT_VERSION
from engine.problem import Problem, build_problem
from engine.randomness import Stream
from engine.rehearsal import rehearsal_specs
from engine.simulation import Entrant, Outcomes, simulate
from engine.solvers import SOLVERS


def solve(
    spec: JobSpec,
    *,
    progress: Progress | None = None,
    threads: int | None = None,
    notices: Sequence[Notice] = (),
) -> SolvedPolicy:
    """The result depends on the spec alone, not on `threads`. `notices` join its warnings."""
    timings: dict[str, float] = {}
    with _timed(timings, "total"), assemble_crew(threads, progress) as crew:
        with _timed(timings, "fitting"):
            crew.part(0, 0, "fitting").report(0)
            problem = build_problem(spec)
        mandate = problem.mandate
        with _timed(timings, "solving"):
            solution = SOLVERS[spec.solver.method].solve(problem, crew.part(0, 0.8, "solving"))
            strategy = solution.function.strategy(mandate)
        with _timed(timings, "evaluating"):
            mixes = {
                "cash": all_cash(mandate),
                "constant_mix": best_constant_mix(problem, crew.part(0.8, 0.85, "evaluating")),
            }
            entrants = {"policy": Entrant(strategy, mandate.rules)}
            entrants |= {name: mix.entrant(mandate) for name, mix in mixes.items()}
            results = simulate(
                problem,
                list(entrants.values()),
                Stream.EVALUATION,
                spec.solver.evaluation_paths,
                crew.part(0.85, 1, "evaluating"),
            )
            outcomes = dict(zip(entrants, results, strict=True))
            evaluation = evaluate(mandate, outcomes["policy"])
            baselines = Baselines(
                **{name: _baseline(problem, mix, outcomes[name]) for name, mix in mixes.items()}
            )
            charts = profile(mandate, outcomes)
    summary = PolicySummary(
        spec=problem.spec,
        assets=spec.assets,
        predictors=mandate.predictors,
        estimated_value=_estimated_value(mandate, strategy),
        market=describe_market(problem.market, spec.market.model, problem.needs, mandate.steps),
        evaluation=evaluation,
        baselines=baselines,
        limit_met=None,
        warnings=[*notices, *problem.notices, *advise(problem, evaluation, baselines)],
        versions={"format": str(FORMAT_VERSION)}
        | {package: version(package) for package in ("targetrange", "numpy", "numba")},
        timings=timings,
    )
    return SolvedPolicy(summary, charts, mandate, *solution)


def warm_up() -> None:
    """Compile or load every kernel."""
    for spec in rehearsal_specs():
        solve(spec, threads=1)


@contextmanager
def _timed(timings: dict[str, float], stage: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    timings[stage] = time.perf_counter() - started


def _baseline(problem: Problem, mix: ConstantMix, outcomes: Outcomes) -> Baseline:
    shares = dict(zip(problem.mandate.assets, mix.weights.tolist(), strict=True))
    weights = {name: shares[name] for name in problem.spec.assets}
    weights[CASH] = round(1 - sum(shares.values()), 12) + 0.0
    return Baseline(weights=weights, evaluation=evaluate(problem.mandate, outcomes))


def _estimated_value(mandate: Mandate, strategy: Strategy) -> float:
    cohort = Cohort.at_start(mandate, 1)
    benchmark = cohort.wealth.copy() if mandate.is_relative else None
    first = cohort.rebalance(0, strategy, mandate.initial_predictors[None], benchmark)
    value = first.value[0] if cohort.status[0] == Status.ACTIVE else mandate.payoff.at_upper
    return float(value) * mandate.payoff_unit
