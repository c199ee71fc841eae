"""Least squares Monte Carlo, two-stage and classical (Zhang and others, 2019)."""

from targetrange.engine.solvers.interface import Solver
from targetrange.engine.solvers.regression.backward import solve_by_regression
from targetrange.engine.solvers.regression.function import Regressions
from targetrange.engine.solvers.regression.workload import regression_workload

LEAST_SQUARES = Solver(Regressions, solve_by_regression, regression_workload)
