"""The solver `wealth_grid`: dynamic programming on a grid of wealth. Start with `bellman`."""

from targetrange.engine.solvers.grid.q_function import QFunction
from targetrange.engine.solvers.grid.solver import grid_workload, solve_on_grid
from targetrange.engine.solvers.interface import Solver

WEALTH_GRID = Solver(QFunction, solve_on_grid, grid_workload)
