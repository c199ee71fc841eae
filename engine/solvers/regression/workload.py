"""The size of a regression problem, and what solving it is expected to take."""

from api_schemas.errors import InvalidRequestError
from engine.arrays import Integers
from engine.compiled.lanes import LANES, padded_length
from engine.problem import Problem
from engine.solvers.interface import Workload
from engine.solvers.regression.basis import Basis

_PATHS_PER_TERM = 4


def informative_predictors(problem: Problem) -> Integers:
    return problem.market.informative_predictors(len(problem.needs.returns))


def basis_for(problem: Problem) -> Basis:
    solver, mandate = problem.spec.solver, problem.mandate
    exogenous = len(informative_predictors(problem)) + mandate.is_relative
    additive = mandate.is_scale_free and solver.method == "two_stage"
    return Basis(exogenous, solver.basis_degree, additive)


def shortlist_nodes(basis: Basis) -> int:
    """A shortlist that serves every path can afford to be finer."""
    return 1 if basis.additive else LANES if basis.exogenous_count else 4 * LANES


def regression_workload(problem: Problem) -> Workload:
    mandate, paths, basis = problem.mandate, problem.spec.solver.paths, basis_for(problem)
    terms, steps = len(basis), mandate.steps
    if paths < _PATHS_PER_TERM * terms:
        detail = (
            f"The basis has {terms:,} terms, which need at least {_PATHS_PER_TERM * terms:,} paths. "
            "Raise this, lower solver.basis_degree, or use fewer predictors."
        )
        raise InvalidRequestError.at("solver", "paths", detail=detail)
    width = padded_length(len(mandate.portfolios))
    rows = paths if basis.exogenous_count else 1
    stored = steps * terms * len(mandate.portfolios)
    return Workload(
        core_seconds=steps * steps / 2 * paths * width * 2e-8,
        memory_bytes=steps * rows * width * 16,
        stored_numbers=stored,
        stored_bytes=8 * stored,
    )
