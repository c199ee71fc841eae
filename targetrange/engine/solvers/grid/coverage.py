"""The states for which a wealth grid's tables were made."""

import numpy as np

from targetrange.engine.problem.building import Problem
from targetrange.engine.solvers.grid.scenarios import MarketView
from targetrange.engine.solvers.grid.tables import Stored
from targetrange.engine.solvers.interface import Coverage

_DEVIATIONS_SEEN = 4.0


def coverage(problem: Problem, view: MarketView, tables: Stored) -> Coverage:
    mandate, typical = problem.mandate, view.outlook.typical_benchmark[:, None]
    amount = tables.nodes[:, [1, -1]] - typical
    if mandate.is_scale_free:
        amount[:] = 0, np.inf
    elif (mandate.stages.flows[1:] < 0).any():
        amount[:, 0] = -typical[:, 0]
    benchmark = typical * np.exp([-0.1, 0.1])
    if mandate.has_benchmark and tables.levels is not None:
        benchmark = tables.levels[:, [0, -1]].clip(min=0)
    spread = np.maximum(
        _DEVIATIONS_SEEN * np.linalg.norm(view.factors.state_root, axis=0),
        np.abs(view.noise).max(axis=0),
    )
    ends = [view.mean_path.min(axis=0) - spread, view.mean_path.max(axis=0) + spread]
    return Coverage(amount, benchmark, np.column_stack(ends)[problem.market.predictor_columns])
