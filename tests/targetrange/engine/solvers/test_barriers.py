"""Floors and limits on drawdown."""

import numpy as np
import pytest

from api_schemas.errors import InvalidRequestError
from targetrange.engine.measuring.baselines import Cppi
from targetrange.engine.measuring.simulation import simulate
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.engine.randomness import Stream
from targetrange.engine.threads import thread_pool
from tests.support.specs import changed
from tests.targetrange.engine.solvers.barrier_program import optimum, spec_of
from tests.targetrange.engine.support import ask, problem, refusal, small, solved

RANGE = {"lower": 1.0, "upper": 1.1}
FLOOR, DRAWDOWN = {"floor": 0.94}, {"max_drawdown": 0.08}
NEVER = {"max_probability_of_breach": 0}


@pytest.mark.parametrize(
    ("target", "share"),
    [
        (RANGE | FLOOR | NEVER, 0.99),
        (RANGE | DRAWDOWN | NEVER, 0.98),
        pytest.param(FLOOR | NEVER, 0.99, marks=pytest.mark.long),
        pytest.param(RANGE | FLOOR, 0.99, marks=pytest.mark.long),
        pytest.param(RANGE | DRAWDOWN, 0.98, marks=pytest.mark.long),
    ],
)
def test_it_earns_what_an_exact_program_does_and_more_than_cppi(target, share):
    spec = spec_of(**target)
    summary = solved(spec).summary
    earned, cppi = summary.evaluation, summary.baselines.cppi.evaluation
    limit, price = summary.spec.target.limit_on_breach, summary.breach_penalty
    best = optimum(spec, price, nodes=200, cushions=21)
    assert summary.estimated_value == pytest.approx(best, rel=1 - share)
    # By duality no policy within the limit earns more than this.
    bound = best + price * limit
    assert earned.objective + 2 * earned.objective_standard_error >= share * bound
    assert summary.limit_met
    assert max(earned.probability_of_breach, cppi.probability_of_breach) <= limit
    assert earned.objective > cppi.objective


@pytest.mark.parametrize("mesh", [0.1, "continuous"])
@pytest.mark.parametrize("barrier", [FLOOR, DRAWDOWN])
def test_with_a_limit_of_0_no_row_can_breach_from_any_state(barrier, mesh):
    spec = spec_of(**RANGE, **barrier, **NEVER)
    spec = changed(spec, transaction_costs={"proportional": 0.004}, horizon__periods=3)
    policy = solved(changed(spec, solver__mesh=mesh, solver__evaluation_paths=100))
    worst, random = min(spec["market"]["series"]["stocks"]), np.random.default_rng(0)
    peak = {"peak_wealth": 0.94 / 0.92} if barrier is DRAWDOWN else {}
    for wealth, held in random.uniform([0.945, 0], [1.02, 1], (300, 2)).tolist():
        answer = ask(policy, step=1, wealth=wealth, holdings={"stocks": held}, **peak)
        growth = answer.weights["stocks"] * (1 + worst) + answer.weights["cash"] * 1.02 ** (1 / 12)
        assert (wealth - answer.cost) * growth >= 0.94 - 1e-9


@pytest.fixture(scope="module")
def guarded():
    target = {"lower": 1.0, "upper": 1.1, "floor": 0.85, "max_drawdown": 0.1}
    spec = small(target=target, solver__method="wealth_grid", cash_flows=[0, 0, -0.02, 0])
    return SolvedPolicy.from_bytes(solved(spec).to_bytes())


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ({"wealth": 0.84, "peak_wealth": 0.86}, "below the floor of 0.85"),
        ({"wealth": 0.94, "peak_wealth": 1.05}, "10.48% below its peak"),
        ({"wealth": 1.0, "peak_wealth": 1.0, "breached": True}, "says breached"),
    ],
)
def test_after_a_breach_it_holds_cash_and_says_why(guarded, state, cause):
    answer = ask(guarded, step=3, holdings={"stocks": 0.5}, **state)
    assert (answer.weights["cash"], answer.breached, answer.locked) == (1, True, False)
    assert cause in answer.warnings[-1].message
    assert answer.value == pytest.approx(max((state["wealth"] - answer.cost) * 1.02**0.25 - 1, 0))


def test_a_start_below_the_floor_is_refused(guarded):
    with pytest.raises(InvalidRequestError, match=r"below the floor of 0\.85"):
        ask(guarded, step=0, wealth=0.8)


def test_the_peak_rises_with_wealth_and_moves_in_proportion_with_a_flow(guarded):
    def peak(**state):
        return ask(guarded, step=2, holdings={}, **state).peak_wealth

    assert peak(wealth=1.04, peak_wealth=1.0) == pytest.approx(1.02)
    assert peak(wealth=1.0, peak_wealth=1.05) == pytest.approx(1.05 * 0.98)
    with pytest.raises(InvalidRequestError, match="/peak_wealth"):
        peak(wealth=1.0)


def test_step_0_takes_the_initial_peak_and_warns_of_a_start_past_the_limit():
    spec = small(target=RANGE | DRAWDOWN, initial_peak=1.05, cash_flows=[0.1, 0, 0, 0])
    policy = solved(changed(spec, target__upper=1.3, solver__method="wealth_grid"))
    given = ask(policy, step=0, wealth=1.0, peak_wealth=1.05)
    assert ask(policy, step=0, wealth=1.0).value == pytest.approx(given.value)
    scaled = ask(policy, step=0, wealth=200, starting_wealth=220)
    assert (scaled.peak_wealth, scaled.warnings) == (pytest.approx(220 * 1.05), [])
    warning = ask(policy, step=0, wealth=0.945).warnings[-1]
    assert (warning.code, "10.00% below its peak" in warning.message) == ("starts_past_limit", True)


def test_both_limits_hold_together():
    target = {"lower": 1.0, "floor": 0.9, "max_probability_below": 0.1}
    summary = solved(small(target=target, solver__method="wealth_grid")).summary
    assert summary.limit_met
    assert 0 < summary.evaluation.probability_below <= 0.1
    assert summary.evaluation.probability_of_breach <= 0.005


def test_cppi_has_the_mean_of_its_lognormal_cushion():
    spec = spec_of(floor=0.9) | {"market": small()["market"], "risk_free_rate": 0}
    built = problem(changed(spec, horizon={"periods": 52, "periods_per_year": 52}, solver__mesh=1))
    cppi = Cppi(np.ones(1), multiplier=2).investor(built.mandate)
    with thread_pool(1) as pool:
        (ends,) = simulate(built, [cppi], Stream.EVALUATION, 10_000, pool)
    cushion = np.log(ends.wealth - 0.9)
    assert np.exp(cushion).mean() == pytest.approx(0.1 * 1.09**2, rel=0.01)
    assert cushion.std() == pytest.approx(2 * 0.16, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"target__floor": 1.2}, "/target/floor", "above the starting wealth of 1"),
        ({"target__max_drawdown": 15}, "/target/max_drawdown", "write 0.15"),
        ({"target__floor": 0.9, "solver__method": "classical"}, "/target/floor", '"auto"'),
        ({"target__max_probability_of_breach": 0.1}, "/target/max_probability_of_breach", "floor"),
        ({"target": RANGE | FLOOR | NEVER}, "/target/max_probability_of_breach", "no worst"),
        ({"target": RANGE | DRAWDOWN, "cash_flows": [-2, 0, 0, 0]}, "/cash_flows/0", "positive"),
        ({"initial_peak": 1.05}, "/initial_peak", "Give target.max_drawdown"),
        (
            {"target": RANGE | DRAWDOWN, "initial_peak": 0.9},
            "/initial_peak",
            "below initial_wealth",
        ),
        ({"target": RANGE | DRAWDOWN, "initial_peak": 1.1}, "/initial_peak", "9.09% below"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(changes, pointer, words):
    assert words in refusal(changed(small(solver__method="auto"), **changes))[pointer]
