"""The backward pass of least squares Monte Carlo.

At each step, from the last: re-simulate terminal wealth W for every portfolio j and path; regress
on the basis psi(z, w); and tabulate the result for the re-simulations of earlier steps.

    two-stage:  W = beta_j . psi + sigma_j eps, and CV_j = E f(W) in closed form
    lock-aware: the same, with an overshoot paid in full, and then a `correction`
    classical:  f(W) = beta_j . psi + noise, and CV_j = beta_j . psi

All portfolios share the design matrix, so one factorisation per step serves them all.
"""

from collections.abc import Iterable

import numpy as np

from targetrange.arrays import Floats
from targetrange.engine.problem.building import Problem
from targetrange.engine.rules.payoffs import LEAST_DEVIATION
from targetrange.engine.solvers.interface import Coverage, Solution
from targetrange.engine.solvers.regression.correction import Corrector
from targetrange.engine.solvers.regression.deviation import fit_log_deviation
from targetrange.engine.solvers.regression.function import Correction, Regressions
from targetrange.engine.solvers.regression.future import FuturePolicy
from targetrange.engine.solvers.regression.knots import KNOTS
from targetrange.engine.solvers.regression.least_squares import Moments, least_squares
from targetrange.engine.solvers.regression.regressands import Regressands
from targetrange.engine.solvers.regression.shrinkage import shrunk_coefficients, with_mean
from targetrange.engine.solvers.regression.surface import UTILITY_EXPONENT_LIMIT
from targetrange.engine.solvers.regression.training import Training, simulate_training
from targetrange.engine.solvers.regression.workload import (
    DRAWS_PER_PATH,
    basis_for,
    informative_predictors,
    stop_for,
)
from targetrange.engine.threads import ThreadPool, chunks

_CHUNK_PORTFOLIOS = 16


def solve_by_regression(problem: Problem, pool: ThreadPool) -> Solution:
    training = simulate_training(problem, pool.part(0, 0.02))
    fitted = fit_regressions(problem, training, pool.part(0.02, 1))
    return Solution(fitted, _coverage(problem, training))


def fit_regressions(
    problem: Problem, training: Training, pool: ThreadPool, shortlisted: bool = True
) -> Regressions:
    """Without `shortlisted`, every re-simulated decision weighs every portfolio."""
    backward = _BackwardPass(problem, training, shortlisted)
    steps = problem.mandate.steps
    effort = np.cumsum([0, *(stop_for(step, steps) - step + 3 for step in reversed(range(steps)))])
    for done, step in enumerate(reversed(range(steps))):
        backward.fit(step, pool.part(effort[done] / effort[-1], effort[done + 1] / effort[-1]))
    return backward.fitted


class _BackwardPass:
    def __init__(self, problem: Problem, training: Training, shortlisted: bool) -> None:
        mandate, solver = problem.mandate, problem.spec.solver
        self._payoff, self._training = mandate.payoff, training
        self._portfolios = len(mandate.portfolios)
        self._columns = informative_predictors(problem)
        self._relative = mandate.has_benchmark
        basis = basis_for(problem)
        steps, variables = mandate.steps, basis.exogenous_count + 1
        lock_aware = solver.second_stage == "lock_aware"
        self.fitted = Regressions(
            two_stage=solver.method == "two_stage",
            state_dependent=solver.residual_deviation == "state_dependent",
            degree=basis.degree,
            additive=basis.additive,
            predictors=[mandate.predictors[column] for column in self._columns],
            centre=np.zeros((steps, variables)),
            scale=np.ones((steps, variables)),
            mean=np.zeros((steps, len(basis), self._portfolios)),
            log_deviation=np.zeros((steps, variables + 1, self._portfolios)),
            utility=np.zeros((steps, self._portfolios)),
            correction=Correction.blank(steps, KNOTS, self._portfolios) if lock_aware else None,
        )
        self._has_utility_term = self._payoff.is_utility and not self.fitted.two_stage
        self._future = FuturePolicy(mandate, training, self.fitted, shortlisted)
        self._regressands = Regressands(mandate, training, self.fitted, self._future)
        self._corrector = None
        if self.fitted.correction:
            self._corrector = Corrector(problem, training, self._future, self.fitted.correction)

    def fit(self, step: int, pool: ThreadPool) -> None:
        later = stop_for(step, len(self._training.wealth)) - step
        share = later / (later + DRAWS_PER_PATH) if self._corrector else 1
        self._regress(step, pool.part(0, share))
        if self._corrector:
            self._corrector.fit(step, pool.part(share, 1))
        self._regressands.leave_relay(step, pool.part(1, 1))

    def _regress(self, step: int, pool: ThreadPool) -> None:
        fitted = self.fitted
        state = self._standardised_state(step)
        kept: dict[int, Floats] = {}

        def moments(part: slice) -> Moments:
            design = self._design(step, state, part)
            regressand = self._regressands.of(step, part)
            if fitted.state_dependent:
                kept[part.start] = regressand
            return Moments.of(design, with_mean(regressand) if self._corrector else regressand)

        total = Moments.total(pool.part(0, 0.85).each(moments, self._future.parts))
        everything, total = total, total.first(self._portfolios)
        coefficients, rank = least_squares(total)
        if self._corrector:
            fitted.mean[step] = shrunk_coefficients(everything, fitted.basis, len(state))
        else:
            self._store_mean(step, coefficients)
        if fitted.state_dependent:
            for part in self._future.parts:
                kept[part.start] -= self._design(step, state, part) @ coefficients
            residuals = np.vstack([kept.pop(part.start) for part in self._future.parts])
            self._fit_deviation(step, state, residuals, pool.part(0.85, 0.95))
        elif fitted.two_stage:
            squares = total.yy - np.einsum("kj,kj->j", coefficients, total.xy)
            variance = squares / max(len(state) - rank, 1)
            fitted.log_deviation[step, 0] = np.log(np.maximum(variance, LEAST_DEVIATION**2)) / 2
        if step > 0 or self._corrector:
            self._future.extend(step, state[:, :-1], pool.part(0.95, 1))

    def _standardised_state(self, step: int) -> Floats:
        """[path, variable]. Sets the step's centres and scales."""
        training = self._training
        amount = training.wealth[step] - training.benchmark[step]
        logs = self._payoff.is_utility and self.fitted.two_stage
        state = np.column_stack(
            [
                training.predictors[step].take(self._columns, axis=1),
                *([training.benchmark[step]] if self._relative else []),
                np.log(amount) if logs else amount,
            ]
        )
        centre = state.mean(axis=0)
        state -= centre
        spread = np.sqrt(np.einsum("pv,pv->v", state, state) / len(state))
        scale = np.where(spread > 1e-9 * np.abs(centre), spread, np.maximum(np.abs(centre), 1.0))
        self.fitted.centre[step], self.fitted.scale[step] = centre, scale
        state /= scale
        return state

    def _design(self, step: int, state: Floats, part: slice) -> Floats:
        design = self.fitted.basis.design(state[part, :-1], state[part, -1])
        if self.fitted.additive:
            return design[:, :-1]
        if self._has_utility_term:
            limit = UTILITY_EXPONENT_LIMIT / max(abs(1 - self._payoff.risk_aversion), 1e-9)
            logs = np.log(self._training.wealth[step, part]).clip(-limit, limit)
            return np.column_stack([design, self._payoff.utility(logs)])
        return design

    def _store_mean(self, step: int, coefficients: Floats) -> None:
        fitted = self.fitted
        if fitted.additive:
            # Growth was regressed, so log wealth = centre + scale u is added back.
            fitted.mean[step, :-1] = coefficients
            fitted.mean[step, 0] += fitted.centre[step, -1]
            fitted.mean[step, -1] = fitted.scale[step, -1]
        elif self._has_utility_term:
            fitted.mean[step], fitted.utility[step] = coefficients[:-1], coefficients[-1]
        else:
            fitted.mean[step] = coefficients

    def _fit_deviation(self, step: int, state: Floats, residuals: Floats, pool: ThreadPool) -> None:
        used = state[:, :-1] if self.fitted.additive else state
        design = np.column_stack([np.ones(len(state)), used])
        etas = pool.map(
            lambda some: fit_log_deviation(design, residuals[:, some]),
            chunks(self._portfolios, _CHUNK_PORTFOLIOS),
        )
        self.fitted.log_deviation[step, : design.shape[1]] = np.hstack(etas)


def _coverage(problem: Problem, training: Training) -> Coverage:
    def ends(rows: Iterable[Floats]) -> Floats:
        return np.reshape([(row.min(), row.max()) for row in rows], (-1, 2))

    amount = ends(map(np.subtract, training.wealth, training.benchmark))
    if basis_for(problem).additive:
        amount[:] = 0, np.inf
    predictors = np.moveaxis(training.predictors, -1, 0)
    return Coverage(amount, ends(training.benchmark[:-1]), ends(predictors))
