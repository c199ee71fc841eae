"""The hundred or so portfolios that stand for all continuous weights. Each obeys the limits.

Most are those that a policy would want if trading were free. With costs or a limit on turnover, the
rest are those that it would pass through on its way between them.
"""

import math
from collections.abc import Iterable

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.problem.menu.cost_aware import cost_aware_candidates
from targetrange.engine.problem.menu.frictionless import FrictionlessMenu, least_regret
from targetrange.engine.problem.menu.inputs import MenuInputs
from targetrange.engine.problem.menu.optimiser import without_dust
from targetrange.engine.rules.portfolios import SMALLEST_WEIGHT, Limits, RiskyLimits, links

_MOST_FRICTIONLESS = 56
"""How many of the menu may ignore costs, where there are costs or a limit on turnover."""
_MOST_WAYPOINTS = 64


def generate_menu(limits: Limits, inputs: MenuInputs, size: int) -> Floats:
    """Return at most `size` portfolios [portfolio, asset]. The limits must be feasible."""
    replica = inputs.replica
    if replica is None or limits.broken_by(replica[None]).any():
        return _optimised(limits.risky, inputs, size)
    # Tracking exactly is sure to tie with the benchmark, where the least error is a coin toss.
    menu = _optimised(limits.risky, inputs, size - 1)
    return np.vstack([replica, menu[np.abs(menu - replica).max(axis=1) > SMALLEST_WEIGHT]])


def _optimised(limits: RiskyLimits, inputs: MenuInputs, size: int) -> Floats:
    frictionless = FrictionlessMenu(limits, inputs)
    if not inputs.cost_rates.any() and inputs.max_turnover == math.inf:
        return _admissible(limits, frictionless.select(size))
    free = frictionless.select(_MOST_FRICTIONLESS)
    visited = cost_aware_candidates(limits, inputs, free)
    turnovers = np.array([np.abs(visited - weights).sum(axis=1) for weights in (*free, *visited)]).T
    to_free, between = turnovers[:, : len(free)].min(axis=1), turnovers[:, len(free) :]
    return _admissible(limits, [*free, *visited[least_regret(between, to_free, size - len(free))]])


def with_waypoints(menu: Floats, limits: RiskyLimits, spacing: float) -> Floats:
    """Return the menu with enough portfolios added to join it in turnovers of `spacing`."""
    tree = links(menu)
    spacing = max(spacing, sum(length for *_, length in tree) / (len(tree) / 2 + _MOST_WAYPOINTS))
    between = [
        menu[one] + (menu[other] - menu[one]) * share
        for one, other, length in tree
        for share in np.linspace(0, 1, math.ceil(length / spacing - 1e-9) + 1)[1:-1]
    ]
    return np.vstack([menu, *_admissible(limits, between)])


def _admissible(limits: RiskyLimits, menu: Iterable[Floats]) -> Floats:
    return np.array(
        [exact for weights in menu if (exact := without_dust(limits, weights)) is not None]
    )
