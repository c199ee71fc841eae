"""Continuous weights, partial trades and limits on turnover."""

import csv

import numpy as np
import pytest

from tests.support.specs import changed, shared_path, shared_spec
from tests.targetrange.engine.solvers.fine_program import FineProgram, spec_of
from tests.targetrange.engine.support import METHODS, ask, crra, measured, small, solved
from tests.targetrange.engine.universes import inequalities, universe

FEW_PATHS = {"solver__paths": 500, "solver__evaluation_paths": 500}


def turnover(answer, holdings):
    names = answer.weights.keys() - {"cash"}
    return sum(abs(answer.weights[name] - holdings.get(name, 0)) for name in names)


@pytest.fixture(scope="module")
def policy():
    return solved(changed(universe(20), transaction_costs__proportional=0.002, **FEW_PATHS))


def settled_states(policy):
    """Ordinary states, each holding what the policy would buy there."""
    for step, wealth in [(1, 1.0), (3, 0.97), (3, 1.04), (6, 1.02), (6, 1.07), (9, 1.05)]:
        held = {}
        for _ in range(3):
            held = ask(policy, step=step, wealth=wealth, holdings=held).weights
        assert held["cash"] < 0.9
        yield step, wealth, held


def test_an_account_that_has_only_drifted_is_left_alone(policy):
    random = np.random.default_rng(0)
    for step, wealth, held in settled_states(policy):
        drifted = np.array([*held.values()]) * random.lognormal(0, 0.02, len(held))
        holdings = dict(zip(held, (drifted / drifted.sum()).tolist(), strict=True))
        assert turnover(ask(policy, step=step, wealth=wealth, holdings=holdings), holdings) < 1e-3


def test_a_small_change_of_wealth_makes_a_small_trade(policy):
    for step, wealth, held in settled_states(policy):
        for change in (0.998, 1.002):
            answer = ask(policy, step=step, wealth=wealth * change, holdings=held)
            assert turnover(answer, held) < 0.05


def test_a_menu_is_kept_to_unless_continuous_weights_are_asked_for():
    menu = [{}, {"bonds": 0.5, "stocks": 0.2}, {"bonds": 0.4, "stocks": 0.6}]
    spec = crra(4, constraints__portfolios=menu, solver__method="auto", **FEW_PATHS)
    spec["transaction_costs"]["proportional"] = 0.005
    state = {"step": 1, "wealth": 1.0, "holdings": {"bonds": 0.39, "stocks": 0.61}}
    assert ask(solved(spec), **state).weights == menu[2] | {"cash": 0}
    assert ask(solved(changed(spec, solver__mesh="continuous")), **state).cost == 0


@pytest.mark.parametrize("method", METHODS)
def test_every_method_comes_near_mertons_weight(method):
    spec = crra(5, assets=["stocks"], transaction_costs={}, horizon={"periods": 1})
    spec["solver"] = {"method": method, "mesh": "continuous", "evaluation_paths": 100}
    spec["solver"]["paths"] = 500 if method == "wealth_grid" else 200_000
    merton = np.log(1.09 / 1.02) / (5 * 0.16**2)
    tolerance = 0.02 if method == "wealth_grid" else 0.06
    assert ask(solved(spec), step=0, wealth=1.0).weights["stocks"] == pytest.approx(
        merton, abs=tolerance
    )


@pytest.mark.parametrize(
    "choice",
    [{}, {"solver__mesh": 0.1}, {"constraints__portfolios": [{"a000": 0.3, "a001": 0.7}]}],
    ids=["continuous", "mesh", "menu"],
)
def test_no_answer_along_a_path_passes_the_limit_on_turnover_or_a_bound(choice):
    constraints = {"bounds": {"a000": [0.1, 0.3], "cash": [0, 0.1]}, "max_turnover": 0.08}
    spec = universe(4, constraints=constraints, target={"lower": 1.0}, transaction_costs={})
    held = np.array([0.2, 0.2, 0.3, 0.3])
    spec["initial_holdings"] = dict(zip(spec["assets"], held, strict=True))
    limited, wealth = solved(changed(spec, **choice, **FEW_PATHS)), 1.0
    assert limited.summary.evaluation.turnover <= 12 * 0.08 + 1e-9
    assert limited.summary.baselines.constant_mix.evaluation.turnover <= 12 * 0.08 + 1e-9
    left, right = inequalities(spec["assets"], constraints)
    for step, returns in enumerate(np.array([*spec["market"]["series"].values()]).T[:12]):
        holdings = dict(zip(spec["assets"], held.tolist(), strict=True))
        answer = ask(limited, step=step, wealth=wealth, holdings=holdings)
        held = np.array([answer.weights[name] for name in spec["assets"]])
        assert turnover(answer, holdings) <= 0.08 + 1e-12
        assert (left @ held <= right + 1e-12).all()
        wealth, held = wealth * (1 + held @ returns), held * (1 + returns) / (1 + held @ returns)


def test_the_first_trade_is_limited_only_from_given_holdings_and_stop_profit_never_is():
    spec = small(solver={"method": "auto"}, constraints__max_turnover=0.05, **FEW_PATHS)
    free, bound = solved(spec), solved(spec | {"initial_holdings": {"cash": 1}})
    assert ask(free, step=0, wealth=1.0).weights["cash"] < 0.5
    assert ask(bound, step=0, wealth=1.0).weights["cash"] == pytest.approx(0.95)
    assert ask(bound, step=2, wealth=1.2, holdings={"stocks": 1}).weights["cash"] == 1


def test_a_goal_that_cash_would_secure_is_no_reason_to_pass_the_limit():
    spec = small(solver={"method": "auto"}, payoff__type="flat", target={"lower": 1.05})
    limited = solved(changed(spec, constraints__max_turnover=0.1, **FEW_PATHS))
    holdings = {"stocks": 1}
    assert turnover(ask(limited, step=2, wealth=1.08, holdings=holdings), holdings) <= 0.1 + 1e-12


STOCKS, BOTH = ["stocks"], ["bonds", "stocks"]
LIMITED = {"constraints__max_turnover": 0.2, "initial_holdings": {"stocks": 1}}


@pytest.mark.long
@pytest.mark.parametrize(
    ("spec", "share"),
    [
        (spec_of(STOCKS, 0.01), 0.995),
        (spec_of(BOTH, 0.002), 0.995),
        (spec_of(BOTH, 0.01, penalty=0), 0.995),
        (changed(spec_of(STOCKS, 0.001), **LIMITED), 0.995),
        (changed(spec_of(BOTH, 0.002), **LIMITED), 0.985),
    ],
)
def test_it_earns_what_a_fine_program_over_wealth_and_weights_does(spec, share):
    program = FineProgram(spec, divisions=100 if spec["assets"] == STOCKS else 20)
    earned, error = program.earned_by(solved(changed(spec, solver__evaluation_paths=100)))
    assert error < 0.002 * program.optimum
    assert share * program.optimum <= earned <= 1.02 * program.optimum


def industries(upper, penalty, cap):
    path = shared_path("data", "long", "industries30_monthly_1926_2026.csv")
    (_, *names), *rows = csv.reader(path.read_text().splitlines())
    returns = np.array([row[1:] for row in rows[-360:]], float).T.tolist()
    spec = universe(1, assets=names, payoff={"shortfall_penalty": penalty})
    return changed(
        spec,
        market__series=dict(zip(names, returns, strict=True)),
        target__upper=upper,
        constraints__bounds={name: [0, cap] for name in names},
    )


def four_funds(upper, penalty, _cap):
    spec = changed(shared_spec("paper"), market__dynamics="iid", market__predictors=[])
    return changed(spec, target__upper=upper, payoff__shortfall_penalty=penalty)


@pytest.mark.long
@pytest.mark.parametrize(
    ("market", "settings", "attainable"),
    [
        (four_funds, (1.1, 4, 1), 0.0411),
        (industries, (1.1, 4, 1), 0.0523),
        (industries, (1.2, 0, 0.2), 0.1387),
    ],
)
def test_it_earns_what_a_menu_grown_by_local_search_does(market, settings, attainable):
    solver = {"method": "auto", "paths": 500, "evaluation_paths": 200_000}
    assert measured(market(*settings) | {"solver": solver}).objective >= 0.99 * attainable
