"""The hundred or so portfolios that stand for all continuous weights. Each obeys the limits."""

import math
from collections.abc import Iterable

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.problem.menu.journeys import journeys
from targetrange.engine.problem.menu.optimiser import tidied
from targetrange.engine.problem.menu.prospects import Prospects
from targetrange.engine.problem.menu.wishes import Wishes, least_regret
from targetrange.engine.rules.portfolios import SMALLEST_WEIGHT, Limits, RiskyLimits, links

_WISHED_AT_MOST = 56
"""Where the rest of the menu is left to journeys."""
_MOST_WAYPOINTS = 64


def generate_menu(limits: Limits, prospects: Prospects, size: int) -> Floats:
    """[portfolio, asset]. Some portfolio must obey the limits."""
    replica = prospects.replica
    if replica is None or limits.broken_by(replica[None]).any():
        return _optimised(limits.risky, prospects, size)
    # Tracking exactly is sure to tie with the benchmark, where the least error is a coin toss.
    menu = _optimised(limits.risky, prospects, size - 1)
    return np.vstack([replica, menu[np.abs(menu - replica).max(axis=1) > SMALLEST_WEIGHT]])


def _optimised(limits: RiskyLimits, prospects: Prospects, size: int) -> Floats:
    wishes = Wishes(limits, prospects)
    if not prospects.cost_rates.any() and prospects.max_turnover == math.inf:
        return _exact(limits, wishes.granted(size))
    wished = wishes.granted(_WISHED_AT_MOST)
    stops = journeys(limits, prospects, wished)
    turnovers = np.array([np.abs(stops - weights).sum(axis=1) for weights in (*wished, *stops)]).T
    to_wished, between = turnovers[:, : len(wished)].min(axis=1), turnovers[:, len(wished) :]
    return _exact(limits, [*wished, *stops[least_regret(between, to_wished, size - len(wished))]])


def with_waypoints(menu: Floats, limits: RiskyLimits, spacing: float) -> Floats:
    """The menu, and enough portfolios between its entries to join them in steps of `spacing`."""
    tree = links(menu)
    spacing = max(spacing, sum(length for *_, length in tree) / (len(tree) / 2 + _MOST_WAYPOINTS))
    between = [
        menu[one] + (menu[other] - menu[one]) * share
        for one, other, length in tree
        for share in np.linspace(0, 1, math.ceil(length / spacing - 1e-9) + 1)[1:-1]
    ]
    return np.vstack([menu, *_exact(limits, between)])


def _exact(limits: RiskyLimits, menu: Iterable[Floats]) -> Floats:
    return np.array([exact for weights in menu if (exact := tidied(limits, weights)) is not None])
