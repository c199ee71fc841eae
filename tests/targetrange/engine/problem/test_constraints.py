from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from api_schemas.allocation import State
from targetrange.engine.problem.mesh import Limit, Mesh
from tests.targetrange.engine.support import METHODS, ask, problem, refusal, small, solved

spans = st.tuples(st.integers(-1, 3), st.integers(0, 5)).map(lambda s: (s[0], s[0] + s[1]))
groups = st.tuples(st.frozensets(st.integers(0, 3), min_size=1), spans)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(spans, min_size=4, max_size=4), st.lists(groups, max_size=3))
def test_the_mesh_lists_exactly_what_filtering_everything_would(ranges, extra):
    limits = [Limit(frozenset(range(4)), 5, 5), *(Limit(m, *span) for m, span in extra)]
    expected = [
        list(steps)
        for steps in product(*(range(low, high + 1) for low, high in ranges))
        if all(low <= sum(steps[m] for m in members) <= high for members, low, high in limits)
    ]
    mesh = Mesh(ranges, limits)
    assert mesh.count == len(expected)
    assert mesh.portfolios().tolist() == expected


def many_assets(count, **changes):
    names = [f"fund {number:02}" for number in range(count)]
    market = {
        "model": "lognormal",
        "expected_returns": dict(zip(names, np.linspace(0.03, 0.1, count).tolist(), strict=True)),
        "volatilities": dict(zip(names, np.linspace(0.05, 0.3, count).tolist(), strict=True)),
    }
    return names, small(assets=names, market=market, **changes)


def test_an_astronomical_mesh_is_counted_not_built():
    detail = refusal(many_assets(30, solver__mesh=0.05)[1])["/solver/mesh"]
    assert "47,129,212,243,960 portfolios" in detail  # 50 choose 20


def test_tight_limits_make_a_fine_mesh_of_thirty_assets_small():
    names, spec = many_assets(30, solver__mesh=0.05)
    spec["constraints"] = {"groups": [{"assets": names[1:], "max": 0.05}]}
    assert len(problem(spec).mandate.portfolios) == 21 + 29 * 20


def states(names, count=300):
    random = np.random.default_rng(0)
    holdings = random.dirichlet(np.ones(len(names) + 1), count)[:, :-1].tolist()
    return [
        State(
            step=number % 4,
            wealth=random.uniform(0.8, 1.05),
            holdings=dict(zip(names, held, strict=True)),
        )
        for number, held in enumerate(holdings)
    ]


@pytest.mark.parametrize("method", METHODS)
def test_every_answer_obeys_bounds_and_groups(method):
    names, spec = many_assets(3, solver__method=method, solver__mesh=0.1, stop_profit=True)
    spec["constraints"] = {
        "bounds": {"cash": [0.1, 0.5], names[2]: [0, 0.35]},
        "groups": [{"assets": names[1:], "min": 0.2, "max": 0.6}],
    }
    policy = solved(spec)
    for answer in policy.allocate_batch(states(names), "p"):
        weights = answer.weights
        assert 0.1 <= weights["cash"] <= 0.5
        assert 0 <= weights[names[2]] <= 0.35
        assert 0.2 <= round(weights[names[1]] + weights[names[2]], 12) <= 0.6
    assert ask(policy, step=1, wealth=1.2, holdings={}).weights["cash"] == 1


@pytest.mark.parametrize("method", METHODS)
def test_a_menu_of_thirty_assets_answers_only_with_its_own_portfolios(method):
    names, spec = many_assets(30, solver__method=method, target__upper=None)
    menu = [dict.fromkeys(names[first : first + 8], 0.125) for first in (0, 10, 22)]
    spec["constraints"] = {"portfolios": menu}
    for answer in solved(spec).allocate_batch(states(names), "p"):
        assert {name: weight for name, weight in answer.weights.items() if weight} in menu


@pytest.mark.parametrize("method", METHODS)
def test_a_negative_bound_on_cash_allows_borrowing(method):
    bounds = {"cash": [-0.5, 1], "stocks": [0, 1.5]}
    spec = small(constraints={"bounds": bounds}, target={"lower": 0}, solver__method=method)
    answer = ask(solved(spec), step=0, wealth=1.0)
    assert answer.weights == {"bonds": 0, "stocks": 1.5, "cash": -0.5}


def test_a_conflict_names_the_limits_at_fault_and_no_others():
    constraints = {
        "bounds": {"stocks": [0.5, 1], "cash": [0, 0.75]},
        "groups": [{"assets": ["stocks", "bonds"], "max": 0.25}],
    }
    detail = refusal(
        small(constraints=constraints | {"bounds": {"stocks": [0.5, 1], "bonds": [0, 0.9]}})
    )["/constraints"]
    assert "stocks at least 0.5" in detail
    assert "stocks + bonds at most 0.25" in detail
    assert "0.9" not in detail
