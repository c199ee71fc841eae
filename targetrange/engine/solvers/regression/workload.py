"""The size of a regression problem, and what solving it is expected to take."""

from api_schemas.errors import InvalidRequestError
from targetrange.arrays import Integers
from targetrange.engine.problem.building import Problem
from targetrange.engine.solvers.interface import Workload
from targetrange.engine.solvers.regression.basis import Basis
from targetrange.engine.solvers.regression.knots import KNOTS

_PATHS_PER_TERM = 4
DRAWS_PER_PATH = 4
"""Amounts from which each path is followed for one period, to fit the lock-aware correction."""
RELAY_GAP = 6
RELAY_NODES = 64
"""Whole vectors of them."""
_MOST_UNRELAYED = 24
"""Up to so many steps, relays would save little."""
_CORRECTED_VALUE = 4
"""What a lock-aware decision takes, in paper's ones: values cost more, and more are listed."""


def stop_for(step: int, steps: int) -> int:
    """Where a re-simulation from `step` ends: at the horizon, or a relay 7 to 12 steps ahead."""
    if steps <= _MOST_UNRELAYED:
        return steps
    return steps - RELAY_GAP * max((steps - step - 1) // RELAY_GAP - 1, 0)


def kept_steps(steps: int) -> int:
    return steps if steps <= _MOST_UNRELAYED else 2 * RELAY_GAP + 1


def informative_predictors(problem: Problem) -> Integers:
    return problem.market.informative_predictors(len(problem.needs.returns))


def basis_for(problem: Problem) -> Basis:
    solver, mandate = problem.spec.solver, problem.mandate
    exogenous = len(informative_predictors(problem)) + mandate.has_benchmark
    additive = mandate.is_scale_free and solver.method == "two_stage"
    return Basis(exogenous, solver.basis_degree, additive)


def shortlist_nodes(basis: Basis) -> int:
    """A shortlist that serves every path can afford to be finer. A word has bits for 64."""
    return 1 if basis.additive else 16 if basis.exogenous_count else 64


def regression_workload(problem: Problem) -> Workload:
    mandate, solver, basis = problem.mandate, problem.spec.solver, basis_for(problem)
    paths, steps, terms = solver.paths, mandate.steps, _checked_terms(problem)
    assets, width = mandate.portfolios.columns.shape
    rows = paths if basis.exogenous_count else 1
    varying = solver.residual_deviation == "state_dependent"
    # Classical values are bare polynomials, and utility needs no normal distribution.
    closed_form = solver.method == "two_stage" and not mandate.payoff.is_utility
    corrected = solver.second_stage == "lock_aware"
    draws = steps * paths * width * DRAWS_PER_PATH * corrected
    stops = [stop_for(step, steps) for step in range(steps)]
    relayed = (len(set(stops)) - 1) * RELAY_GAP * RELAY_NODES
    lanes = paths * (sum(stop - step for step, stop in enumerate(stops)) * width + relayed) + draws
    if corrected:
        # The dearer it is to trade, the more portfolios are worth keeping, and so are listed.
        lanes *= _CORRECTED_VALUE * min(1 + 300 * mandate.stages.cost_rates.max(), 4)
    # Far from the horizon portfolios are worth nearly the same, so more are listed.
    lanes *= min(max(steps / 30, 1), 2.4)
    # Among many assets the menu is a curve, and few of its portfolios are near one another.
    moves = min(assets, 2 + assets / 2)
    knots = KNOTS * corrected
    listed = 1 if basis.additive else len(mandate.portfolios) ** 0.4
    tables = rows * (len(basis.blocks) - 1 + varying + shortlist_nodes(basis) / 32) * width * 4
    # Relays take 512 bytes a path, about what the zeros of an absent benchmark leave unused.
    training = paths * (8 * len(mandate.predictors) + 4 * assets + 20)
    stored = 8 * steps * (terms + basis.exogenous_count + 3 + knots) * len(mandate.portfolios)
    return Workload(
        operations={
            "asset move": lanes * moves * listed + steps * paths * width * 20 + draws * 60,
            "closed form": (lanes * listed + steps * rows * shortlist_nodes(basis) * width)
            * (1 if closed_form else 0.2),
            "multiply-add": steps * terms * (paths * (terms / 2 + 1.5 * width) + 4 * terms**2),
            "likelihood": steps * paths * width * varying,
        },
        operations_per_decision={
            "closed form": 3 * width * (1 if closed_form else 0.2),
            "multiply-add": terms * width * (rows > 1),
        },
        memory_bytes=kept_steps(steps) * tables
        + steps * training
        + 8 * paths * (3 * width * varying + 3 * basis.exogenous_count)
        + 8 * terms * (8 * terms + 4 * width)
        + 8 * width * (20_000 * corrected + 4 * knots**2)
        + 2 * stored,
        stored_bytes=stored,
        strain={
            "/solver/paths": paths / 10_000,
            "/horizon/periods": steps / 12,
            "/solver/basis_degree": terms / 120,
        },
    )


def _checked_terms(problem: Problem) -> int:
    terms = len(basis_for(problem))
    if problem.spec.solver.paths < _PATHS_PER_TERM * terms:
        detail = (
            f"The basis has {terms:,} terms, which need {_PATHS_PER_TERM * terms:,} paths or more. "
            "Raise this, lower solver.basis_degree, or use fewer predictors."
        )
        raise InvalidRequestError.at("solver", "paths", detail=detail)
    return terms
