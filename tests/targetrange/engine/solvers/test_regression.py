from functools import partial

import numpy as np
import pytest
from scipy import optimize

from benchmarks.problems import paper as paper_like
from targetrange.engine.measuring.simulation import Investor, simulate
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.decision import States
from targetrange.engine.solvers.regression import fit_regressions
from targetrange.engine.solvers.regression.fast.resimulation import FastResimulation
from targetrange.engine.solvers.regression.least_squares import fit_log_deviation
from targetrange.engine.solvers.regression.method import Resimulation, simulate_forward
from targetrange.engine.threads import thread_pool
from tests.support.specs import changed
from tests.support.transcription import Transcription
from tests.targetrange.engine.support import crra, measured, predictable, problem, small, solved

UNLISTED = partial(FastResimulation, use_shortlists=False)


def fit(spec, resimulation=FastResimulation):
    posed = problem(spec)
    with thread_pool() as pool:
        training = simulate_forward(posed, pool)
        return posed, training, fit_regressions(posed, training, pool, resimulation)


def payoffs(spec, resimulation=FastResimulation, paths=20_000):
    """What the fitted policy scores on fresh paths, which the resimulation does not change."""
    posed, _, fitted = fit(spec, resimulation)
    investor = Investor(fitted.strategy(posed.mandate), posed.mandate.stages)
    with thread_pool() as pool:
        (ends,) = simulate(posed, [investor], Stream.EVALUATION, paths, pool)
    return posed.mandate.payoff.score(ends.amount, ends.locked, ends.ruined)


@pytest.mark.parametrize("cost", [0.0, 0.001, 0.01])
@pytest.mark.parametrize("market", [small, predictable])
@pytest.mark.parametrize(
    ("resimulation", "error", "deviation_error"),
    [(Resimulation, 1e-8, 1e-6), (UNLISTED, 2e-5, 0.003), (FastResimulation, 4e-4, 0.02)],
    ids=["plain", "float32 batches", "shortlists"],
)
def test_the_solver_agrees_with_the_transcription(
    market, cost, resimulation, error, deviation_error
):
    spec = market(transaction_costs__proportional=cost, solver__paths=1000)
    posed, training, fitted = fit(spec, resimulation)
    mandate = posed.mandate
    z = training.predictors[:, :, [mandate.predictors.index(name) for name in fitted.predictors]]
    menu = mandate.portfolios.weights
    paper = Transcription(menu, 4, 1.02**0.25, cost, 1.0, 1.1)
    paper.fit(z, training.returns.astype(float), training.wealth)

    held = np.random.default_rng(0).dirichlet(np.ones(3), 1000)[:, :2]
    for step in range(4):
        wealth, nothing = training.wealth[step], np.zeros(1000)
        state = (wealth, held.T.copy(), training.predictors[step], nothing, nothing.astype(np.int8))
        ours = fitted.strategy(mandate).decide(States(step, *state, state[0]))
        theirs = paper.values(step, z[step], wealth, held)
        assert np.abs(ours.value - theirs.max(axis=1)).mean() < error
        chosen = (ours.weights.T[:, None] == menu).all(axis=2)
        assert (theirs.max(axis=1) - theirs[chosen]).mean() < error / 2
        deviations = np.exp(fitted.log_deviation[step, 0])
        np.testing.assert_allclose(deviations, paper.sigma[step], rtol=deviation_error, atol=1e-6)


RELATIVE = {"benchmark": {"weights": {"stocks": 1}}, "target": {"lower": 0.01, "upper": 0.1}}
VARIANTS = {
    "classical": predictable(solver__method="classical"),
    "classical utility": crra(4, predictable(), solver__method="classical"),
    "lock-aware": predictable(solver__second_stage="lock_aware"),
    "a varying deviation": predictable(solver__residual_deviation="state_dependent"),
    "utility": crra(4, predictable()),
    "utility with deposits": crra(4, cash_flows=[0, 0.2, 0.1, 0.1]),
    "a benchmark with flows": predictable(**RELATIVE, cash_flows=[0.1, -0.2, 0.3, -0.1]),
    "ruin and safety": small(cash_flows=[-0.26] * 4, target={"lower": 0}, payoff__type="flat"),
    "uncertain cash": small(inflation="bonds", target__upper=None, fees={"annual": 0.02}),
}


@pytest.mark.parametrize("spec", VARIANTS.values(), ids=VARIANTS)
@pytest.mark.parametrize(
    ("fast", "error"), [(UNLISTED, 1e-4), (FastResimulation, 0.03)], ids=["batches", "shortlists"]
)
def test_the_fast_resimulation_ends_each_path_where_the_plain_one_does(spec, fast, error):
    both = []

    def keep_both(first_stage):
        both.extend([fast(first_stage), Resimulation(first_stage)])
        return both[0]

    fit(changed(spec, solver__paths=1000), keep_both)
    quick, plain = (each.outcomes(0, slice(500, 1000)) for each in both)
    assert np.abs(quick - plain).mean() < error * plain.std()


@pytest.mark.long
def test_shortlists_lose_no_payoff_against_weighing_every_portfolio():
    specs = [paper_like(solver__seed=seed) for seed in range(3)]
    listed, unlisted = (
        np.mean([payoffs(spec, each) for spec in specs]) for each in (FastResimulation, UNLISTED)
    )
    assert listed > 0.98 * unlisted


def test_the_likelihood_fit_recovers_known_coefficients_and_is_the_maximum():
    random = np.random.default_rng(1)
    design = np.column_stack([np.ones(40_000), random.standard_normal((40_000, 2))])
    truth = np.array([[-3.0, -1.0], [0.5, 0.0], [-0.2, 1.2]])
    residuals = np.exp(design @ truth) * random.standard_normal((40_000, 2))
    with thread_pool() as pool:
        found = fit_log_deviation(design[:, 1:], residuals, pool)
    np.testing.assert_allclose(found, truth, atol=0.015)

    def loss(eta):
        return np.mean(design @ eta + residuals[:, 1] ** 2 * np.exp(-2 * design @ eta) / 2)

    np.testing.assert_allclose(found[:, 1], optimize.minimize(loss, truth[:, 1]).x, atol=1e-3)


def test_a_state_dependent_deviation_grows_with_wealth_when_nothing_caps_it():
    spec = small(target__upper=None, solver__residual_deviation="state_dependent")
    last = solved(changed(spec, solver__paths=20_000)).function
    # One period's surprise is proportional to wealth, so d log(deviation) / d wealth = 1 / wealth.
    slope = last.log_deviation[-1, -1, -1] / last.scale[-1, -1]
    assert slope == pytest.approx(1 / last.centre[-1, -1], abs=0.2)


def test_classical_regresses_the_payoff_so_one_period_recovers_its_expectation():
    spec = small(horizon__periods=1, target__lower=0.0, target__upper=None, solver__paths=40_000)
    summary = solved(changed(spec, solver__method="classical")).summary
    assert summary.estimated_value == pytest.approx(1.09**0.25 * 0.999, abs=0.002)


def test_two_stage_beats_classical_without_stop_profit_as_the_paper_found():
    spec = predictable(stop_profit=False, horizon__periods=8, solver__paths=4000)
    classical = measured(changed(spec, solver__method="classical"))
    assert measured(spec).objective > classical.objective + 5 * classical.objective_standard_error
