"""The solvers, by the name that a spec gives in `solver.method`."""

from targetrange.engine.solvers.grid import WEALTH_GRID
from targetrange.engine.solvers.interface import Solver
from targetrange.engine.solvers.regression import LEAST_SQUARES

SOLVERS: dict[str, Solver] = {
    "two_stage": LEAST_SQUARES,
    "classical": LEAST_SQUARES,
    "wealth_grid": WEALTH_GRID,
}
