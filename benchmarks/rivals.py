"""The backward pass against the plain NumPy transcription, and its regressions against StOpt's.

StOpt's own driver cannot take a problem written in Python, so only what both do is compared:
one step's work of building the second-order basis in 14 variables and fitting 126 regressands.
"""

import numpy as np
from pystopt.regression import GlobalCanonicalRegression

from api_schemas.spec import JobSpec
from benchmarks.measures import median_seconds, print_table, seconds
from benchmarks.problems import paper
from targetrange.arrays import Floats
from targetrange.engine.problem.building import build_problem
from targetrange.engine.solvers.regression import fit_regressions
from targetrange.engine.solvers.regression.least_squares import Moments, least_squares
from targetrange.engine.solvers.regression.method import simulate_forward
from targetrange.engine.solvers.regression.regressions import Basis
from targetrange.engine.solving.warm_up import warm_up_solving
from targetrange.engine.threads import chunks, thread_pool
from tests.support.transcription import Transcription


def against_transcription(cost: float, paths: int, periods: int) -> list[str]:
    spec = paper(
        transaction_costs__proportional=cost, solver__paths=paths, horizon__periods=periods
    )
    problem = build_problem(JobSpec.model_validate(spec))
    menu, cash = problem.mandate.portfolios.weights, problem.mandate.stages.cash_growth
    with thread_pool() as pool:
        training = simulate_forward(problem, pool)
        ours = median_seconds(lambda: fit_regressions(problem, training, pool))
    plain = Transcription(menu, periods, cash, cost, lower=1.0, upper=1.1)
    returns = training.returns.astype(float)
    theirs = seconds(lambda: plain.fit(training.predictors, returns, training.wealth))
    size = f"{paths:,} paths, {periods} steps, cost {cost:g}"
    return [f"NumPy transcription: {size}", f"{theirs:.2f}", f"{ours:.3f}", f"{theirs / ours:,.0f}"]


def against_stopt() -> list[str]:
    random = np.random.default_rng(0)
    state, regressands = random.standard_normal((10_000, 14)), random.standard_normal((10_000, 126))
    by_variable, by_portfolio = np.asfortranarray(state.T), np.asfortranarray(regressands.T)
    basis = Basis(13, 2, additive=False)

    def moments(part: slice) -> Moments:
        return Moments.of(basis.design(state[part, :-1], state[part, -1]), regressands[part])

    with thread_pool() as pool:

        def fit() -> Floats:
            return least_squares(Moments.total(pool.each(moments, chunks(len(state), 500))))[0]

        ours = median_seconds(fit)
        fitted = basis.design(state[:, :-1], state[:, -1]) @ fit()

    rival = GlobalCanonicalRegression(False, by_variable, 2)
    theirs = seconds(lambda: rival.getCoordBasisFunctionMultiple(by_portfolio))
    np.testing.assert_allclose(rival.getAllSimulations(regressands[:, 0]), fitted[:, 0], atol=1e-8)
    label = "StOpt: one step's regressions, 10,000 paths"
    return [label, f"{theirs:.2f}", f"{ours:.3f}", f"{theirs / ours:,.0f}"]


def main() -> None:
    warm_up_solving()
    rows = [against_transcription(0, 1000, 4), against_transcription(0.001, 500, 2)]
    print_table(["rival", "its seconds", "ours", "ratio"], [*rows, against_stopt()])


if __name__ == "__main__":
    main()
