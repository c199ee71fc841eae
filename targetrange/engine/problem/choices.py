"""Which solver a spec gets, and which portfolios that solver chooses from."""

import math
from collections.abc import Callable

from api_schemas.base import Notice
from api_schemas.spec import JobSpec
from targetrange.arrays import Floats
from targetrange.engine.problem.constraints import Conditions, steps_in_a_whole
from targetrange.engine.problem.contradictions import method_faults
from targetrange.engine.problem.menu import generate_menu, with_waypoints
from targetrange.engine.problem.menu.inputs import MenuInputs
from targetrange.engine.rules.portfolios import Portfolios, by_risk

CONTINUOUS_INSTEAD = Notice(
    code="continuous_weights_used",
    message="The default mesh of 0.2 gives too many portfolios for these assets, so the weights "
    'are continuous. Set solver.method to "auto", or solver.mesh to "continuous", to say so.',
)

_WIDEST_SPACING = 0.15
_LONG_HORIZON = 120


def with_solver(spec: JobSpec, **settings: object) -> JobSpec:
    """Return the spec with these settings of its solver, as if the user had named them."""
    return spec.model_copy(update={"solver": spec.solver.model_copy(update=settings)})


def leaves_weights_open(spec: JobSpec) -> bool:
    """Return whether the spec names neither a mesh nor a menu."""
    return "mesh" not in spec.solver.model_fields_set and spec.constraints.portfolios is None


def leaves_method_open(spec: JobSpec) -> bool:
    """Return whether the spec names neither a method, nor a setting that only `two_stage` has."""
    solver = spec.solver
    is_plain = (solver.second_stage, solver.residual_deviation) == ("gaussian", "constant")
    return is_plain and "method" not in solver.model_fields_set


def with_method_chosen(spec: JobSpec) -> JobSpec:
    """Resolve "auto", which also takes over where the default method would refuse a field."""
    if spec.solver.method != "auto" and not (leaves_method_open(spec) and any(method_faults(spec))):
        return spec
    weights = {"mesh": "continuous"} if leaves_weights_open(spec) else {}
    return with_solver(spec, method="wealth_grid", **weights)


def admissible_portfolios(
    spec: JobSpec, conditions: Conditions, covariance: Floats, inputs: Callable[[], MenuInputs]
) -> Portfolios:
    """Return the spec's menu, its mesh or a generated menu, from the least risk to the most.

    `covariance` [asset, asset] measures that risk. `inputs` is called only to generate a menu.
    """
    mesh, menu, limits = spec.solver.mesh, spec.constraints.portfolios, conditions.limits
    max_turnover = spec.constraints.max_turnover or math.inf
    steps = 0 if isinstance(mesh, str) else steps_in_a_whole(mesh)
    if menu is not None:
        weights = conditions.menu(menu)
    elif steps:
        weights = conditions.on_mesh(steps)
    else:
        conditions.require_feasible()
        weights = generate_menu(limits, inputs(), _menu_size(spec))
    continuous = not steps or max_turnover < math.inf
    # Weights between portfolios are valued from their neighbours, which must not be far.
    if max_turnover < math.inf or (continuous and menu is not None):
        spacing = min(max_turnover / 2, _WIDEST_SPACING)
        weights = with_waypoints(by_risk(weights, covariance), limits.risky, spacing)
    return Portfolios(
        by_risk(weights, covariance),
        0.0 if continuous or menu is not None else 1 / steps,
        limits,
        continuous,
        max_turnover,
        limits_first_trade=bool(spec.initial_holdings),
    )


def _menu_size(spec: JobSpec) -> int:
    """Return how many portfolios to generate: more for a small grid, where each costs little."""
    has_layers = spec.benchmark or (spec.target and spec.target.max_drawdown)
    is_small = spec.horizon.periods <= _LONG_HORIZON and not has_layers
    return 128 if spec.solver.method == "wealth_grid" and is_small else 80
