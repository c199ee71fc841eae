"""Least squares Monte Carlo, two-stage and classical (Zhang and others, 2019)."""

from engine.solvers.interface import Solver
from engine.solvers.regression.backward import solve_by_regression
from engine.solvers.regression.function import Regressions
from engine.solvers.regression.workload import regression_workload

LEAST_SQUARES = Solver(Regressions, solve_by_regression, regression_workload)
