"""Long horizons, on which re-simulations stop at checkpoints, against going to the end."""

from functools import partial

import numpy as np
import pytest

from targetrange.engine.solvers.regression.fast.resimulation import FastResimulation
from targetrange.engine.solving.resource_estimate import estimate_effort
from tests.support.specs import changed
from tests.support.transcription import Transcription
from tests.targetrange.engine.solvers.test_regression import fit, payoffs
from tests.targetrange.engine.support import crra, predictable, problem, small, solved

LONG = {"horizon": {"periods": 40, "periods_per_year": 4}, "solver__paths": 1000}
ONE_MIX = LONG | {"constraints": {"portfolios": [{"stocks": 0.6}]}}
FLOWS = [0.05] * 20 + [-0.01] * 20
OPEN_ENDED = {"target": {"lower": 0.0}, "cash_flows": FLOWS}
STOCKS = {"weights": {"stocks": 1}}
SIMPLE = {
    "flows": small(**OPEN_ENDED),
    "classical": small(**OPEN_ENDED, solver__method="classical"),
    "relative": small(benchmark=STOCKS, target={"lower": 0.0}),
    "crra": crra(3, cash_flows=[0.05] * 40),
}


@pytest.mark.parametrize("spec", SIMPLE.values(), ids=SIMPLE)
def test_checkpoints_are_exact_where_the_end_is_linear_in_wealth(spec):
    spec = changed(spec, **ONE_MIX, transaction_costs__proportional=0)
    del spec["solver"]["mesh"]
    posed, training, fitted = fit(spec)
    stages, (mix,) = posed.mandate.stages, posed.mandate.portfolios.weights
    wealth = training.wealth[0]
    for step, returns in enumerate(training.returns):
        wealth = wealth + stages.flows[step] * (step > 0)
        wealth = wealth * (stages.cash_growth + (returns - stages.cash_growth) @ mix)
    ends = np.log(wealth) if spec["target"] is None else wealth - training.benchmark[-1]
    start = training.wealth[0] - training.benchmark[0]
    state = [training.benchmark[0]] * ("benchmark" in spec)
    state = np.column_stack([*state, np.log(start) if spec["target"] is None else start])
    state = (state - fitted.centre[0]) / fitted.scale[0]
    design = fitted.basis.design(state[:, :-1], state[:, -1])
    expected = design @ np.linalg.lstsq(design, ends, rcond=None)[0]
    np.testing.assert_allclose(design @ fitted.mean[0, :, 0], expected, atol=1e-4)


def test_with_decisions_and_costs_they_come_near_the_transcription():
    spec = small(**LONG, target={"lower": 1.3, "upper": 2.2}, solver__mesh=0.5)
    posed, training, fitted = fit(changed(spec, horizon__periods=30))
    paper = Transcription(posed.mandate.portfolios.weights, 30, 1.02**0.25, 0.001, 1.3, 2.2)
    paper.fit(training.predictors, training.returns.astype(float), training.wealth)
    for step in (0, 5, 11):
        at_centre = paper.beta[step].T @ (fitted.centre[step, 0] - 1) ** np.arange(3)
        np.testing.assert_allclose(fitted.mean[step, 0], at_centre, rtol=0.02)
        deviations = np.exp(fitted.log_deviation[step, 0])
        np.testing.assert_allclose(deviations, paper.sigma[step], rtol=0.1)


def test_the_threads_change_nothing():
    spec = predictable(**LONG, target={"lower": 1.3, "upper": 2.2}, solver__evaluation_paths=100)
    one, two = (solved(spec, threads=count).function for count in (1, 2))
    assert np.array_equal(one.mean, two.mean)


def test_twice_the_steps_are_expected_to_take_twice_the_time():
    short, long = (estimate_effort(problem(small(horizon__periods=n))) for n in (120, 240))
    assert long.core_seconds == pytest.approx(2 * short.core_seconds, rel=0.1)


RANGE = {"target": {"lower": 1.4, "upper": 2.5}}
MANDATES = {
    "predictors": predictable(**RANGE),
    "dear trades": small(**RANGE, transaction_costs__proportional=0.01),
    "classical": small(**RANGE, solver__method="classical"),
    "lock-aware": small(**RANGE, solver__second_stage="lock_aware"),
    "spending": small(cash_flows=[-0.03] * 40, target={"lower": 0.2}, payoff__type="flat"),
}


@pytest.mark.long
@pytest.mark.parametrize("spec", MANDATES.values(), ids=MANDATES)
def test_they_earn_what_following_every_path_to_the_horizon_does(spec):
    spec = changed(spec, **LONG | {"solver__paths": 6000})
    unbroken = partial(FastResimulation, use_checkpoints=False)
    assert payoffs(spec, paths=10_000).mean() > 0.97 * payoffs(spec, unbroken, 10_000).mean()
