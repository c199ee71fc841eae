"""What a job is expected to take, known before it is queued."""

from typing import NamedTuple

from engine.problem import Problem
from engine.solvers import SOLVERS


class Effort(NamedTuple):
    portfolios: int
    core_seconds: float
    memory_bytes: float
    policy_bytes: float
    pointer: str
    """The setting that it would help most to lower."""
    advice: str


def estimate_effort(problem: Problem) -> Effort:
    workload = SOLVERS[problem.spec.solver.method].workload(problem)
    return Effort(
        len(problem.mandate.portfolios),
        workload.core_seconds,
        workload.memory_bytes,
        workload.stored_bytes,
        "/solver/paths",
        "Lower solver.paths.",
    )
