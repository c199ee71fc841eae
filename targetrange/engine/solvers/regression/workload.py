"""The size of a regression problem, and what solving it is expected to take."""

from api_schemas.errors import InvalidRequestError
from targetrange.engine.problem.building import Problem
from targetrange.engine.solvers.interface import Workload
from targetrange.engine.solvers.regression.fast import checkpoints, shortlists
from targetrange.engine.solvers.regression.lock_aware import DRAWS_PER_PATH
from targetrange.engine.solvers.regression.regressions import KNOTS, Basis

_PATHS_PER_TERM = 4
_CORRECTED_VALUE = 4
"""How many of the paper's decisions take as long as one lock-aware decision."""


def regression_workload(problem: Problem) -> Workload:
    """Count the operations and bytes of a solve. Its factors are fitted to measured times."""
    mandate, solver, basis = problem.mandate, problem.spec.solver, Basis.of(problem)
    paths, steps, terms = solver.paths, mandate.steps, len(basis)
    if paths < _PATHS_PER_TERM * terms:
        detail = (
            f"The basis has {terms:,} terms, which need {_PATHS_PER_TERM * terms:,} paths or more. "
            "Raise this, lower solver.basis_degree, or use fewer predictors."
        )
        raise InvalidRequestError.at("solver", "paths", detail=detail)
    assets, width = mandate.portfolios.columns.shape
    rows = paths if basis.exogenous_count else 1
    varying = solver.residual_deviation == "state_dependent"
    # Classical values are bare polynomials, and utility needs no normal distribution.
    closed_form = solver.method == "two_stage" and not mandate.payoff.is_utility
    corrected = solver.second_stage == "lock_aware"
    draws = steps * paths * width * DRAWS_PER_PATH * corrected
    stops, nodes = checkpoints.stops(steps), shortlists.node_count(basis)
    saved = (len(set(stops)) - 1) * checkpoints.GAP * checkpoints.NODES
    lanes = paths * (sum(stop - step for step, stop in enumerate(stops)) * width + saved) + draws
    if corrected:
        # The dearer it is to trade, the more portfolios are worth keeping, and so are listed.
        lanes *= _CORRECTED_VALUE * min(1 + 300 * mandate.stages.cost_rates.max(), 4)
    # Far from the horizon portfolios are worth nearly the same, so more are listed.
    lanes *= min(max(steps / 30, 1), 2.4)
    # Among many assets the menu is a curve, and few of its portfolios are near one another.
    moves = min(assets, 2 + assets / 2)
    knots = KNOTS * corrected
    listed = 1 if basis.additive else len(mandate.portfolios) ** 0.4
    tables = rows * (len(basis.blocks) - 1 + varying + nodes / 32) * width * 4
    # Checkpoints take 512 bytes a path, about what the zeros of an absent benchmark leave unused.
    training = paths * (8 * len(mandate.predictors) + 4 * assets + 20)
    stored = 8 * steps * (terms + basis.exogenous_count + 3 + knots) * len(mandate.portfolios)
    return Workload(
        operations={
            "asset move": lanes * moves * listed + steps * paths * width * 20 + draws * 60,
            "closed form": (lanes * listed + steps * rows * nodes * width)
            * (1 if closed_form else 0.2),
            "multiply-add": steps * terms * (paths * (terms / 2 + 1.5 * width) + 4 * terms**2),
            "likelihood": steps * paths * width * varying,
        },
        operations_per_decision={
            "closed form": 3 * width * (1 if closed_form else 0.2),
            "multiply-add": terms * width * (rows > 1),
        },
        memory_bytes=checkpoints.steps_in_reach(stops) * tables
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
