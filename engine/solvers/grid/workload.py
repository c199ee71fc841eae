"""The size of a wealth grid, and what solving on it is expected to take."""

from engine.compiled.lanes import LANES
from engine.mandate import Mandate
from engine.problem import Problem
from engine.solvers.grid.factors import find_factors
from engine.solvers.interface import Workload


def node_count(mandate: Mandate, factors: int) -> int:
    """A whole number of vectors. Utility is nearly linear in wealth, so it needs few."""
    if mandate.payoff.is_utility:
        return LANES if mandate.is_scale_free else 3 * LANES
    return (16 if factors else 24) * LANES


def grid_workload(problem: Problem) -> Workload:
    factors = find_factors(problem)
    mandate = problem.mandate
    stored = (
        mandate.steps
        * len(mandate.portfolios)
        * node_count(mandate, len(factors))
        * len(factors.terms)
    )
    return Workload(stored * 3e-7, 8 * stored, stored, 4 * stored)
