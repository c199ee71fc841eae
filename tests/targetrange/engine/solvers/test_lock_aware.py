import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from api_schemas.errors import InvalidRequestError
from targetrange.engine.policy.archive import PolicyFileError
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.solvers.regression.least_squares import Moments, least_squares
from targetrange.engine.solvers.regression.lock_aware import shrunk_coefficients
from targetrange.engine.solvers.regression.regressions import Basis
from tests.support.recomputation import recompute
from tests.support.specs import changed
from tests.targetrange.engine.solvers.brute_force import Tree
from tests.targetrange.engine.solvers.test_wealth_grid import CASES, tiny_history
from tests.targetrange.engine.solving.test_any_spec import random_spec
from tests.targetrange.engine.support import ask, codes, measured, predictable, small, solved

LOCK_AWARE = {"solver__method": "two_stage", "solver__second_stage": "lock_aware"}
RANGES = {name: changes for name, changes in CASES.items() if "crra" not in str(changes)}
STOCKS = {"weights": {"stocks": 1}}
MANDATES = {
    "predictors": predictable(),
    "a varying deviation": predictable(solver__residual_deviation="state_dependent"),
    "flows and a penalty": predictable(
        cash_flows=[0, -0.1, 0.2, -0.1], payoff__shortfall_penalty=1
    ),
    "no stop-profit": small(stop_profit=False),
    "no upper": small(target__upper=None, payoff__shortfall_penalty=2),
    "relative": predictable(benchmark=STOCKS, target={"lower": 0.01}, payoff__type="flat"),
}
LONG = {"horizon": {"periods": 30, "periods_per_year": 1}, "solver__paths": 10_000}
LONG_MANDATES = {
    "spending": small(**LONG, cash_flows=[-0.06] * 30, target={"lower": 0.2}, payoff__type="flat"),
    "saving": small(**LONG, cash_flows=[0.3] * 30, target={"lower": 20, "upper": 40}),
    "relative": small(**LONG, benchmark=STOCKS, target={"lower": 0.05}, payoff__type="flat"),
    "monthly": small(horizon={"periods": 60}, target={"lower": 1.1, "upper": 1.5}),
}


@pytest.mark.parametrize("changes", RANGES.values(), ids=RANGES)
def test_it_comes_near_the_brute_force_optimum_and_knows_what_it_earns(changes):
    spec = changed(tiny_history(1, **changes), **LOCK_AWARE, solver__paths=5000)
    tree, policy = Tree(spec), solved(spec)
    optimum, earned = tree.optimum(), tree.value_of(policy)
    assert earned >= optimum - 0.07 * abs(optimum)
    assert policy.summary.estimated_value == pytest.approx(earned, rel=0.1)


@pytest.mark.parametrize(
    "spec",
    [
        *(pytest.param(spec, id=name) for name, spec in MANDATES.items()),
        *(
            pytest.param(s, id=f"long {n}", marks=pytest.mark.long)
            for n, s in LONG_MANDATES.items()
        ),
    ],
)
def test_it_comes_near_the_grid_and_its_estimate_comes_true(spec):
    spec = changed(spec, solver__evaluation_paths=20_000)
    policy = solved(changed(spec, **LOCK_AWARE))
    earned = policy.summary.evaluation.objective
    grid = changed(spec, solver__method="wealth_grid", solver__residual_deviation="constant")
    is_long_and_relative = "benchmark" in spec and spec["horizon"]["periods"] >= 30
    assert earned >= (0.85 if is_long_and_relative else 0.95) * measured(grid).objective
    assert policy.summary.estimated_value == pytest.approx(earned, rel=0.1)
    assert "baseline_scored_higher" not in codes(policy)


@pytest.mark.parametrize(("step", "wealth"), [(2, 0.97), (4, 1.0), (4, 1.06), (7, 1.03)])
def test_an_allocations_value_is_what_following_the_policy_from_there_earns(step, wealth):
    spec = small(**LOCK_AWARE, horizon={"periods": 8}, transaction_costs__proportional=0)
    policy, paths = solved(spec), 40_000
    random, cash = np.random.default_rng(0), 1.02 ** (1 / 12)
    deviations = np.array([0.04, 0.16]) / np.sqrt(12)
    covariance = np.outer(deviations, deviations) * [[1, 0.1], [0.1, 1]]
    mean = np.log([1.04, 1.09]) / 12 - deviations**2 / 2
    levels, w = np.linspace(0.7, 1.11, 400), np.full(paths, wealth)
    locked = np.zeros(paths, bool)
    for now in range(step, 8):
        answers = [ask(policy, step=now, wealth=level).weights for level in levels]
        table = np.array([[each["bonds"], each["stocks"]] for each in answers])
        weights = table[np.searchsorted(levels, w).clip(max=len(levels) - 1)]
        locked |= w * cash ** (8 - now) >= 1.1
        excess = np.exp(random.multivariate_normal(mean, covariance, paths)) - cash
        w = w * (cash + (weights * excess).sum(axis=1))
    earned = np.where(locked, 0.1, (w - 1) * (w >= 1) * (w <= 1.1)).mean()
    assert ask(policy, step=step, wealth=wealth).value == pytest.approx(earned, rel=0.1)


@pytest.mark.parametrize(
    "spec", [small(), pytest.param(predictable(horizon__periods=8), marks=pytest.mark.long)]
)
def test_under_a_limit_it_earns_within_a_tenth_of_the_grid(spec):
    target = {"lower": 1.0, "upper": 1.2, "max_probability_below": 0.05}
    spec = changed(spec, target=target, solver__evaluation_paths=10_000)
    ours = solved(changed(spec, **LOCK_AWARE)).summary
    assert ours.limit_met
    grid = measured(changed(spec, solver__method="wealth_grid"))
    assert ours.evaluation.objective >= 0.9 * grid.objective


@pytest.mark.parametrize("spec", MANDATES.values(), ids=MANDATES)
def test_a_stored_policys_decisions_follow_from_its_coefficients(spec):
    policy = solved(changed(spec, **LOCK_AWARE, solver__paths=500, solver__mesh=0.5))
    policy = SolvedPolicy.from_bytes(policy.to_bytes())
    coefficients, random = policy.coefficients().model_dump(), np.random.default_rng(0)
    assert coefficients["value_function"]["second_stage"] == "lock_aware"
    payoff = policy.mandate.payoff
    for wealth in [*random.uniform(0.85, 1.12, 20), 0.3, 3.0]:
        state = {
            "step": int(random.integers(4)),
            "wealth": wealth,
            "holdings": {"bonds": random.uniform(0, 0.5), "stocks": random.uniform(0, 0.5)},
            "predictors": {name: random.normal(0, 0.05) for name in policy.summary.predictors},
        } | ({"benchmark_value": random.uniform(0.9, 1.1)} if "benchmark" in spec else {})
        served, (weights, value) = ask(policy, **state), recompute(coefficients, state)
        assert {name: served.weights[name] for name in weights} == pytest.approx(weights)
        if value is not None:
            possible = np.clip(value, payoff.least, payoff.at_upper)
            assert served.value == pytest.approx(possible, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize(("method", "named"), [("two_stage", "gaussian"), ("classical", None)])
def test_the_other_regressions_have_no_correction(method, named):
    function = solved(small(solver__method=method)).coefficients().value_function
    assert (function.second_stage, function.steps[0].correction) == (named, None)


def test_a_policy_stored_by_format_2_still_gives_its_answers():
    sample = Path(__file__).parent / "samples" / "format2-lock_aware.zip"
    stored = SolvedPolicy.from_bytes(sample.read_bytes())
    for exchange in json.loads(sample.with_suffix(".json").read_text()):
        answer = ask(stored, **exchange["state"])
        assert answer.weights == pytest.approx(exchange["weights"])
        assert answer.value == pytest.approx(exchange["value"], rel=1e-5)


def test_the_threads_change_nothing():
    spec = changed(predictable(), **LOCK_AWARE)
    one, two = (solved(spec, threads=count).function.correction for count in (1, 2))
    assert np.array_equal(one.offset, two.offset)


@pytest.mark.parametrize("kept", [slice(5), slice(0), slice(None, None, -1)])
def test_a_file_whose_knots_a_kernel_could_not_read_is_refused(kept):
    policy = solved(small(**LOCK_AWARE, solver__paths=200))
    sound = policy.function.correction
    broken = type(sound)(*(array[:, kept].copy() for array in vars(sound).values()))
    data = replace(policy, function=replace(policy.function, correction=broken)).to_bytes()
    with pytest.raises(PolicyFileError):
        SolvedPolicy.from_bytes(data)


@pytest.mark.parametrize(
    "seeds", [range(20), pytest.param(range(20, 120), marks=pytest.mark.long)], ids=str
)
def test_any_range_problem_gets_a_finite_policy(seeds):
    for seed in seeds:
        spec = random_spec(np.random.default_rng(seed))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                solved(changed(spec, solver__method="two_stage"))
            except InvalidRequestError:
                continue
            if spec["target"]:
                policy = SolvedPolicy.from_bytes(solved(changed(spec, **LOCK_AWARE)).to_bytes())
                assert np.isfinite(policy.summary.estimated_value), seed


def test_shrinkage_keeps_terms_that_matter_and_drops_those_that_fit_noise():
    random, basis = np.random.default_rng(0), Basis(10, 2, additive=False)
    design = basis.design(random.standard_normal((5000, 10)), random.standard_normal(5000))
    truth = random.normal(0, 0.3, (len(basis), 6)) * (basis.powers().sum(axis=1) <= 1)[:, None]
    moments = Moments.of(design, design @ truth + random.standard_normal((5000, 6)))
    plain = least_squares(moments)[0]
    shrunk = shrunk_coefficients(moments, basis, 5000)
    assert np.square(shrunk - truth).sum() < 0.3 * np.square(plain - truth).sum()
