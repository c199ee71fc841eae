"""Estimates a job's time and memory, before it is queued.

Solvers count their operations, and the prices below turn counts into time.
`python -m benchmarks.scaling` fits the prices to measurements and checks both estimates.
"""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from api_schemas.errors import InvalidRequestError
from api_schemas.spec import JobSpec
from targetrange.engine.compiled.lanes import padded_length
from targetrange.engine.measuring.uncertainty import worlds_and_paths
from targetrange.engine.problem.building import Problem, build_problem, with_continuous_weights
from targetrange.engine.problem.choices import leaves_method_open, leaves_weights_open, with_solver
from targetrange.engine.solvers import SOLVERS
from targetrange.engine.solvers.interface import Workload
from targetrange.engine.solving.chance_constraints import SELECTION_MULTIPLE, most_trials

NANOSECONDS = {
    "asset move": 0.35,
    "closed form": 0.64,
    "multiply-add": 0.1,
    "likelihood": 130.0,
    "look-up": 3.0,
    "table": 5200.0,
    "path step": 49.0,
}
"""The time that one core takes for each kind of operation."""

_PARTIAL_TRADE_NANOSECONDS = 5000
_SMALLEST_JOB_BYTES = 20e6
_ADVICE = {
    "/solver/paths": "Lower solver.paths.",
    "/solver/evaluation_paths": "Lower solver.evaluation_paths.",
    "/solver/uncertainty_worlds": "Lower solver.uncertainty_worlds.",
    "/solver/basis_degree": "Lower solver.basis_degree, or use fewer predictors.",
    "/solver/mesh": 'Set solver.mesh to "continuous", or to coarser steps.',
    "/constraints/portfolios": "List fewer constraints.portfolios.",
    "/horizon/periods": "Lower horizon.periods by taking longer periods.",
}


class Effort(NamedTuple):
    """What a job is expected to take, and how to make it smaller."""

    portfolios: int
    core_seconds: float
    memory_bytes: float
    """The peak, beyond what an idle worker holds."""
    policy_bytes: float
    pointer: str
    """The setting that it would help most to lower."""
    advice: str


def admitted(spec: JobSpec, check: Callable[[Problem], Effort]) -> tuple[Problem, Effort]:
    """Return the spec's problem and its effort, if `check` does not refuse it.

    A default mesh that is refused for its size gives way to continuous weights.
    """
    problem = build_problem(spec)
    if leaves_method_open(spec) and not _is_solvable(problem):
        problem = build_problem(spec := with_solver(spec, method="auto"))
    try:
        return problem, check(problem)
    except InvalidRequestError as refusal:
        is_large = problem.mandate.portfolios.mesh and len(problem.mandate.portfolios) > 200
        if not (is_large and leaves_weights_open(spec)):
            raise
        problem = with_continuous_weights(spec)
        try:
            return problem, check(problem)
        except InvalidRequestError:
            raise refusal from None


def _is_solvable(problem: Problem) -> bool:
    """Return whether its solver takes the problem at all, however long that would take."""
    try:
        SOLVERS[problem.spec.solver.method].workload(problem)
    except InvalidRequestError:
        return False
    return True


def estimate_effort(problem: Problem) -> Effort:
    """Estimate a whole solve. Raises `InvalidRequestError` if the solver cannot take it."""
    mandate, solver = problem.mandate, problem.spec.solver
    workload = SOLVERS[solver.method].workload(problem)
    counts = count_operations(problem, workload)
    portfolios = len(mandate.portfolios)
    worlds, _ = worlds_and_paths(problem)
    strain = {
        "/solver/paths": solver.paths / 1_000_000,
        "/solver/evaluation_paths": solver.evaluation_paths / 100_000,
        "/solver/uncertainty_worlds": worlds / 500,
    } | workload.strain
    if problem.spec.constraints.portfolios is not None:
        strain["/constraints/portfolios"] = portfolios / 126
    elif solver.mesh != "continuous":
        strain["/solver/mesh"] = portfolios / 126
    pointer = max(strain, key=strain.__getitem__)
    advice = _ADVICE[pointer]
    if pointer == "/horizon/periods" and solver.method != "wealth_grid":
        advice += ' Or use solver.method "auto", which is quicker.'
    tracked = min(solver.evaluation_paths, 10_000) * mandate.steps
    # A chunk of paths holds a few copies of its weights and returns, on each thread.
    outcomes = (
        1e6 * len(mandate.assets)
        + 400 * solver.evaluation_paths
        + 64 * tracked
        + 32 * worlds * len(problem.market.variables) ** 2
        + 60_000 * portfolios
    )
    # Each search on a limit keeps its best solution while it makes the next.
    copies = 2 + len(most_trials(problem)) + bool(problem.limit_on_breach)
    return Effort(
        portfolios=portfolios,
        core_seconds=sum(NANOSECONDS[kind] * count for kind, count in counts.items()) / 1e9,
        memory_bytes=_SMALLEST_JOB_BYTES
        + workload.memory_bytes
        + outcomes
        + copies * workload.stored_bytes,
        policy_bytes=workload.stored_bytes,
        pointer=pointer,
        advice=advice,
    )


def estimate_following(problem: Problem) -> tuple[float, float]:
    """Return the core seconds and bytes, roughly, to simulate a solved policy and its baselines."""
    mandate, paths = problem.mandate, problem.spec.solver.evaluation_paths
    terms = len(mandate.assets) + len(mandate.predictors)
    step = (
        NANOSECONDS["path step"] * (4 + len(problem.market.variables))
        + (NANOSECONDS["asset move"] * terms + NANOSECONDS["look-up"]) * len(mandate.portfolios)
        + _PARTIAL_TRADE_NANOSECONDS * mandate.trades_partly
    )
    return paths * mandate.steps * step / 1e9, _SMALLEST_JOB_BYTES + 800 * paths


def count_operations(problem: Problem, workload: Workload) -> dict[str, float]:
    """Count by kind the operations of all backward passes, baselines, evaluations and worlds."""
    mandate, solver = problem.mandate, problem.spec.solver
    passes, selections = 1, 0
    for trials in most_trials(problem):
        passes *= trials
        selections += passes
    decisions = mandate.steps * solver.evaluation_paths * (1 + SELECTION_MULTIPLE * selections)
    worlds, paths = worlds_and_paths(problem)
    decisions += mandate.steps * worlds * paths
    training_steps = mandate.steps * solver.paths
    width = padded_length(len(mandate.portfolios))
    counts: Counter[str] = Counter()
    counts.update({kind: round(passes * count) for kind, count in workload.operations.items()})
    per_decision = workload.operations_per_decision
    counts.update({kind: round(decisions * count) for kind, count in per_decision.items()})
    counts["asset move"] += (
        (4 * training_steps * (1 + 2 * mandate.stages.can_breach) + decisions)
        * width
        * len(mandate.assets)
    )
    counts["path step"] += (decisions + training_steps) * (4 + len(problem.market.variables))
    return dict(counts)
