"""The solvers, by the name that a spec gives in `solver.method`."""

from engine.solvers.interface import Solver
from engine.solvers.regression import LEAST_SQUARES

SOLVERS: dict[str, Solver] = {
    "two_stage": LEAST_SQUARES,
    "classical": LEAST_SQUARES,
}
