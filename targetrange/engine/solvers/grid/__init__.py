"""Dynamic programming on a grid of wealth, with regression on the predictors at each node."""

from targetrange.engine.solvers.grid.bellman import solve_on_grid
from targetrange.engine.solvers.grid.q_function import Tables
from targetrange.engine.solvers.grid.workload import grid_workload
from targetrange.engine.solvers.interface import Solver

WEALTH_GRID = Solver(Tables, solve_on_grid, grid_workload)
