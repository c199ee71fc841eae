"""The menu that stands for continuous weights, and how a spec comes to have one."""

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from tests.support.specs import changed
from tests.targetrange.engine.support import problem, refusal, small, solved
from tests.targetrange.engine.universes import inequalities, random_constraints, universe


def menu(spec):
    return problem(spec).mandate.portfolios.weights


@pytest.mark.parametrize("seed", range(40))
def test_it_obeys_whatever_limits_can_be_met_and_others_are_refused(seed):
    random = np.random.default_rng(seed)
    spec = universe(int(random.integers(4, 12)), 30, seed, stop_profit=True)
    constraints = random_constraints(spec["assets"], random, nested=seed % 2)
    left, right = inequalities(spec["assets"], constraints)
    spec["constraints"] = constraints | {"max_turnover": None if seed % 3 else 0.1}
    if not linprog(np.zeros(left.shape[1]), left, right, bounds=(None, None)).success:
        ((pointer, detail),) = refusal(spec).items()
        assert pointer.startswith("/constraints")
        assert "No portfolio" in detail
        return
    weights = menu(spec)
    assert (weights @ left.T <= right + 1e-12).all()
    assert not ((weights != 0) & (np.abs(weights) < 1e-4)).any()


def test_a_conflict_names_only_the_limits_in_it():
    groups = [{"assets": ["a000", "a001"], "min": 0.5}, {"assets": ["a002"], "max": 0.4}]
    bounds = {"a000": [0, 0.2], "a001": [0, 0.25], "a003": [0, 0.1]}
    detail = refusal(universe(5, constraints={"bounds": bounds, "groups": groups}))["/constraints"]
    assert [name for name in ("a000", "a001", "a002", "a003") if name in detail] == ["a000", "a001"]
    assert "mesh" not in detail


def test_limits_that_only_the_mesh_cannot_meet_point_to_continuous_weights():
    spec = small(constraints={"bounds": {"stocks": [0.3, 0.4]}})
    assert '"continuous"' in refusal(spec)["/constraints/bounds/stocks"]


@pytest.mark.parametrize("aversion", [1, 4, 15, 60])
def test_it_comes_near_the_efficient_portfolio(aversion):
    spec = universe(20)
    spec["constraints"] = {"bounds": {name: [0, 0.15] for name in spec["assets"]}}
    excess = np.array([*spec["market"]["series"].values()]).T + 1 - 1.02 ** (1 / 12)

    def utility(weights):
        return 100 * (np.mean(excess @ weights) - aversion * np.var(excess @ weights) / 2)

    budget = {"type": "ineq", "fun": lambda weights: 1 - weights.sum()}
    best = minimize(
        lambda weights: -utility(weights), np.zeros(20), bounds=[(0, 0.15)] * 20, constraints=budget
    )
    assert max(map(utility, menu(spec))) >= -0.99 * best.fun


def test_its_size_is_the_same_for_100_assets_with_few_rows_and_twins():
    spec = universe(100, rows=24)
    series = spec["market"]["series"]
    series |= dict.fromkeys(("a001", "a002"), series["a000"]) | {"a003": [0.003] * 24}
    assert 20 < len(menu(spec)) <= 128


def test_it_depends_on_neither_the_seed_nor_the_order_of_names():
    spec = universe(12)
    other = changed(spec, assets=spec["assets"][::-1], solver__seed=5)
    assert np.array_equal(menu(spec), menu(other))


@pytest.mark.parametrize(
    ("given", "mesh", "continuous"),
    [
        ({}, "continuous", True),
        ({"solver__mesh": 0.2}, 0.2, False),
        ({"constraints__portfolios": [{}, {"a000": 1}]}, 0.2, False),
    ],
)
def test_auto_records_its_choice(given, mesh, continuous):
    built = problem(changed(universe(3), **given))
    assert (built.spec.solver.method, built.spec.solver.mesh) == ("wealth_grid", mesh)
    assert built.mandate.portfolios.continuous == continuous


def test_a_default_mesh_that_is_too_large_gives_way_aloud_but_a_named_one_does_not():
    built = problem(universe(30, solver={}))
    assert (built.spec.solver.method, built.spec.solver.mesh) == ("two_stage", "continuous")
    assert built.notices[0].code == "continuous_weights_used"
    assert '"continuous"' in refusal(universe(30, solver={"mesh": 0.2}))["/solver/mesh"]


def test_a_limit_on_turnover_needs_a_method_that_foresees_it():
    detail = refusal(small(constraints__max_turnover=0.1, solver__method="two_stage"))[
        "/constraints/max_turnover"
    ]
    assert 'solver.method to "auto"' in detail
    assert "write 0.1" in refusal(small(constraints__max_turnover=10))["/constraints/max_turnover"]


def tracking(weights, **changes):
    benchmark = {"weights": weights, "rebalanced": True}
    spec = universe(5, 60, assets=["a000", "a001", "a002"], target={"lower": 0})
    return changed(spec, benchmark=benchmark, **changes)


@pytest.mark.parametrize(
    ("spec", "held", "times"),
    [
        (tracking({"a000": 0.37, "a002": 0.2}), [0.37, 0, 0.2], 1),
        (tracking({"a000": 0.37, "a002": 0.63}, constraints__max_turnover=0.1), [0.37, 0, 0.63], 1),
        (tracking({"a001": 0.55, "a004": 0.45}, risk_free_rate="a004"), [0, 0.55, 0], 1),
        (tracking({"a001": 0.55, "a004": 0.45}), [0, 0.55, 0], 0),
        (tracking({"a000": 0.37}, constraints__bounds={"a000": [0, 0.36]}), [0.37, 0, 0], 0),
    ],
)
def test_the_benchmark_is_on_it_exactly_if_it_can_be_held(spec, held, times):
    assert menu(spec).tolist().count(held) == times


def test_the_constant_mix_holds_a_benchmark_that_it_must_not_trail():
    spec = tracking({"a000": 0.37, "a002": 0.2}, payoff={"type": "flat"}, transaction_costs={})
    solver = {"mesh": "continuous", "paths": 500, "evaluation_paths": 500, "uncertainty_worlds": 0}
    mix = solved(
        changed(spec, solver=solver, horizon={"periods": 3})
    ).summary.baselines.constant_mix
    assert mix.weights == {"a000": 0.37, "a001": 0, "a002": 0.2, "cash": 0.43}
    assert mix.evaluation.objective == 1
