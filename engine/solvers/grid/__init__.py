"""Dynamic programming on a grid of wealth, with regression on the predictors at each node."""

from engine.solvers.grid.backward import solve_on_grid
from engine.solvers.grid.function import Tables
from engine.solvers.grid.workload import grid_workload
from engine.solvers.interface import Solver

WEALTH_GRID = Solver(Tables, solve_on_grid, grid_workload)
