"""Least squares Monte Carlo. Start at `method`; this file only puts the parts together."""

from collections.abc import Callable, Iterable

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.solvers.interface import Coverage, Solution, Solver
from targetrange.engine.solvers.regression import method
from targetrange.engine.solvers.regression.fast.resimulation import FastResimulation
from targetrange.engine.solvers.regression.lock_aware import LockAware
from targetrange.engine.solvers.regression.regressions import Regressions
from targetrange.engine.solvers.regression.variants import Classical, PowerUtility
from targetrange.engine.solvers.regression.workload import regression_workload
from targetrange.engine.threads import ThreadPool


class RegressionPolicy(Regressions):
    """The regressions as a `ValueFunction`, which is what a policy stores."""

    def strategy(self, mandate: Mandate) -> method.RegressionStrategy:
        self.check(mandate)
        return method.RegressionStrategy(self, mandate)


def fit_regressions(
    problem: Problem,
    training: method.Training,
    pool: ThreadPool,
    resimulation: Callable[[method.FirstStage], method.Resimulation] = FastResimulation,
) -> RegressionPolicy:
    """Run the backward pass in the variant that the spec asks for."""
    fitted, variant = RegressionPolicy.blank(problem), method.FirstStage
    if not fitted.two_stage:
        variant = Classical
    elif problem.mandate.payoff.is_utility:
        variant = PowerUtility
    elif fitted.correction:
        variant = LockAware
    first_stage = variant(problem, training, fitted)
    method.backward_induction(first_stage, resimulation(first_stage), pool)
    return fitted


def _solve(problem: Problem, pool: ThreadPool) -> Solution:
    training = method.simulate_forward(problem, pool.part(0, 0.02))
    fitted = fit_regressions(problem, training, pool.part(0.02, 1))
    amounts = _ranges(map(training.amounts, range(problem.mandate.steps)))
    if fitted.additive:
        amounts[:] = 0, np.inf
    predictors = _ranges(np.moveaxis(training.predictors, -1, 0))
    return Solution(fitted, Coverage(amounts, _ranges(training.benchmark[:-1]), predictors))


def _ranges(rows: Iterable[Floats]) -> Floats:
    return np.reshape([(row.min(), row.max()) for row in rows], (-1, 2))


LEAST_SQUARES = Solver(RegressionPolicy, _solve, regression_workload)
