import numpy as np
import pytest
from scipy import optimize

from targetrange.engine.measuring.simulation import Investor, simulate
from targetrange.engine.randomness import Stream
from targetrange.engine.rules.decision import States
from targetrange.engine.solvers.regression.backward import fit_regressions
from targetrange.engine.solvers.regression.deviation import fit_log_deviation
from targetrange.engine.solvers.regression.training import simulate_training
from targetrange.engine.threads import thread_pool
from tests.support.specs import changed, shared_spec
from tests.support.transcription import Transcription
from tests.targetrange.engine.support import measured, predictable, problem, small, solved


def fit(spec, shortlisted=True):
    posed = problem(spec)
    with thread_pool() as pool:
        training = simulate_training(posed, pool)
        return posed, training, fit_regressions(posed, training, pool, shortlisted)


@pytest.mark.parametrize("cost", [0.0, 0.001, 0.01])
@pytest.mark.parametrize("market", [small, predictable])
@pytest.mark.parametrize(("shortlisted", "error"), [(False, 2e-5), (True, 4e-4)])
def test_the_compiled_solver_agrees_with_the_transcription(market, cost, shortlisted, error):
    spec = market(transaction_costs__proportional=cost, solver__paths=1000)
    posed, training, fitted = fit(spec, shortlisted)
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
        np.testing.assert_allclose(
            deviations, paper.sigma[step], rtol=0.02 if shortlisted else 0.003, atol=1e-6
        )


@pytest.mark.long
def test_shortlists_lose_no_payoff_against_deciding_exactly_on_the_papers_problem():
    payoffs = {True: [], False: []}
    for seed in range(3):
        for shortlisted, found in payoffs.items():
            posed, _, fitted = fit(changed(shared_spec("paper"), solver__seed=seed), shortlisted)
            investor = Investor(fitted.strategy(posed.mandate), posed.mandate.stages)
            with thread_pool() as pool:
                (ends,) = simulate(posed, [investor], Stream.EVALUATION, 20_000, pool)
            found.append(posed.mandate.payoff.score(ends.amount, ends.locked, ends.ruined).mean())
    assert np.mean(payoffs[True]) > 0.98 * np.mean(payoffs[False])


def test_the_likelihood_fit_recovers_known_coefficients_and_is_the_maximum():
    random = np.random.default_rng(1)
    design = np.column_stack([np.ones(40_000), random.standard_normal((40_000, 2))])
    truth = np.array([[-3.0, -1.0], [0.5, 0.0], [-0.2, 1.2]])
    residuals = np.exp(design @ truth) * random.standard_normal((40_000, 2))
    found = fit_log_deviation(design, residuals)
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
