"""What holds for every method."""

import numpy as np
import pytest
from scipy import optimize, stats

from api_schemas.allocation import State
from targetrange.wording.formats import chance
from tests.support.specs import changed
from tests.targetrange.engine.support import (
    METHODS,
    ask,
    codes,
    crra,
    measured,
    predictable,
    small,
    solved,
)

every_method = pytest.mark.parametrize("method", METHODS)


def fingerprint(policy):
    return policy.coefficients().model_dump(exclude={"starting_wealth"})


@every_method
def test_threads_order_of_names_currency_and_zero_flows_change_nothing(method):
    spec = predictable(solver__method=method, solver__paths=3000)
    market, order = spec["market"], [2, 1, 0]
    reordered = {
        key: np.array(market[key])[np.ix_(*[order] * np.ndim(market[key]))].tolist()
        for key in market.keys() - {"model"}
    }
    restated = changed(
        spec,
        assets=["stocks", "bonds"],
        market=market | reordered,
        initial_wealth=1e6,
        target={"lower": 1e6, "upper": 1.1e6},
        cash_flows=[0, 0, 0, 0],
    )
    plain, other = solved(spec, threads=1), solved(restated, threads=3)
    assert fingerprint(plain) == fingerprint(other)
    assert other.summary.evaluation.objective == pytest.approx(
        1e6 * plain.summary.evaluation.objective, rel=1e-12
    )
    assert fingerprint(solved(changed(spec, solver__seed=1))) != fingerprint(plain)


@every_method
def test_higher_costs_lower_turnover(method):
    spec = predictable(solver__method=method, horizon__periods=8, target__upper=1.3)
    turnovers = [
        measured(changed(spec, transaction_costs__proportional=cost)).turnover
        for cost in (0, 0.004, 0.02)
    ]
    assert turnovers[0] > turnovers[1] > turnovers[2]


@every_method
def test_a_batch_answers_as_its_states_do_one_by_one(method):
    policy, random = solved(predictable(solver__method=method)), np.random.default_rng(0)
    states = [
        State(
            step=int(random.integers(4)),
            wealth=random.uniform(0.9, 1.12),
            predictors={"bonds": 0.0, "stocks": random.normal(0, 0.08), "signal": random.normal()},
            holdings={"stocks": random.uniform(0, 0.5), "bonds": 0.5},
            reference=str(number),
        )
        for number in range(200)
    ]
    for state, answer in zip(states, policy.allocate_batch(states, "p"), strict=True):
        alone = policy.allocate(state, "p")
        assert (answer.reference, answer.weights) == (alone.reference, alone.weights)
        assert answer.value == pytest.approx(alone.value)


@pytest.mark.parametrize("method", ["two_stage", "wealth_grid"])
@pytest.mark.parametrize("risk_aversion", [1, 4, 20, 100])
def test_crra_earns_the_certainty_equivalent_found_by_quadrature(method, risk_aversion):
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    stock = np.exp((np.log(1.09) - 0.16**2 / 2) / 4 + 0.08 * nodes)
    power = (1 - risk_aversion) or 1e-7

    def log_certain(share):
        growth = 1.02**0.25 * (1 - share) + share * stock
        return 4 * np.log(weights @ growth**power / weights.sum()) / power

    best = optimize.minimize_scalar(lambda share: -log_certain(share), bounds=(0, 1))
    solver = {"method": method, "mesh": 0.02, "paths": 20_000, "evaluation_paths": 20_000}
    spec = crra(risk_aversion, assets=["stocks"], transaction_costs={}, solver=solver)
    policy = solved(spec)
    for step, wealth in [(0, 1.0), (3, 250.0)]:
        answer = ask(policy, step=step, wealth=wealth)
        assert log_certain(answer.weights["stocks"]) > -best.fun - 3e-4
        assert not answer.warnings
    assert np.log(policy.summary.evaluation.certainty_equivalent) == pytest.approx(
        -best.fun, abs=0.004
    )


@pytest.mark.parametrize("risk_aversion", [1, 3, 100])
def test_classical_crra_stays_finite_and_has_the_utility_in_its_basis(risk_aversion):
    policy = solved(crra(risk_aversion, predictable(solver__method="classical")))
    assert 0.3 < policy.summary.evaluation.certainty_equivalent < 1.2
    assert np.isfinite(ask(policy, step=0, wealth=1.0).value)
    assert any(policy.coefficients(0).value_function.steps[0].utility)


def test_the_evaluation_of_a_lognormal_holding_matches_its_distribution():
    spec = small(
        constraints={"portfolios": [{"stocks": 1}]},
        stop_profit=False,
        transaction_costs={},
        solver__evaluation_paths=200_000,
    )
    evaluation = measured(spec)
    wealth = stats.lognorm(0.16, scale=1.09 * np.exp(-(0.16**2) / 2))
    exact = {
        "mean": 1.09,
        "probability_below": wealth.cdf(1),
        "probability_of_loss": wealth.cdf(1),
        "probability_above": wealth.sf(1.1),
        "expected_shortfall": wealth.expect(ub=wealth.ppf(0.05), conditional=True),
    }
    for name, value in exact.items():
        error = evaluation.standard_errors[name]
        assert 0 < error < 0.002
        assert getattr(evaluation, name) == pytest.approx(value, abs=4 * error), name
    assert evaluation.objective == pytest.approx(
        wealth.expect(lambda x: x - 1, lb=1, ub=1.1), abs=4 * evaluation.objective_standard_error
    )
    assert evaluation.standard_deviation == pytest.approx(wealth.std(), rel=0.01)
    assert evaluation.quantiles["0.25"] == pytest.approx(wealth.ppf(0.25), rel=0.003)
    assert evaluation.location_ratio == pytest.approx(0.9, abs=0.02)


def test_the_constant_mix_is_the_best_of_the_menu():
    spec = small(
        payoff__shortfall_penalty=1, cash_flows=[0, 0.02, 0, -0.02], solver__paths=20_000
    ) | {"stop_profit": True}
    menu = [{"stocks": share / 4, "bonds": 1 - share / 4} for share in range(5)]
    alone = [measured(changed(spec, constraints={"portfolios": [mix]})).objective for mix in menu]
    baseline = solved(changed(spec, constraints={"portfolios": menu})).summary.baselines
    assert baseline.constant_mix.evaluation.objective == pytest.approx(max(alone))
    assert baseline.cash.evaluation.mean == pytest.approx(1.02 + 0.02 * (1.02**0.75 - 1.02**0.25))


def test_a_baseline_that_scores_higher_is_reported_with_both_figures():
    policy = solved(small(horizon={"periods": 12}))
    summary, message = policy.summary, codes(policy)["baseline_scored_higher"]
    for evaluation in (summary.evaluation, summary.baselines.constant_mix.evaluation):
        assert f"{evaluation.objective:.4g}" in message
        assert chance(evaluation.probability_of_loss) in message
    assert '"lock_aware"' in message


@every_method
@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"target": {"lower": 5.0, "upper": 6.0}}, "target_out_of_reach"),
        ({"stop_profit": False}, "steered_down"),
        ({"initial_wealth": 1000}, "locked_from_start"),
    ],
)
def test_a_doubtful_problem_succeeds_with_a_warning(method, changes, code):
    assert code in codes(solved(small(solver__method=method, **changes)))


@every_method
def test_a_shortfall_penalty_lifts_the_worst_outcomes(method):
    spec = small(solver__method=method, target__upper=1.3)
    careful = measured(changed(spec, payoff__shortfall_penalty=6))
    assert careful.expected_shortfall > measured(spec).expected_shortfall + 0.05


@every_method
def test_a_limit_on_the_chance_of_missing_is_met_without_giving_up_more_than_needed(method):
    spec = small(solver__method=method, target__upper=1.2, solver__evaluation_paths=10_000)
    free = solved(spec).summary
    limited = solved(changed(spec, target__max_probability_below=0.1)).summary
    assert (free.limit_met, limited.limit_met) == (None, True)
    assert free.evaluation.probability_below > 0.15
    assert 0.05 < limited.evaluation.probability_below <= 0.1
    assert limited.evaluation.objective > limited.baselines.cash.evaluation.objective


def test_a_limit_that_cannot_be_met_reports_the_lowest_chance_reached():
    spec = small(solver__method="wealth_grid", target={"lower": 1.08, "upper": 1.3})
    policy = solved(changed(spec, target__max_probability_below=0.01))
    reached = policy.summary.evaluation.probability_below
    assert policy.summary.limit_met is False
    assert f"{100 * reached:.4g}%" in codes(policy)["limit_not_met"]
    least_possible = 1 - measured(changed(spec, payoff__type="flat")).objective
    assert reached == pytest.approx(least_possible, abs=0.01)


def test_progress_only_rises_and_raising_from_it_stops_the_solve():
    fractions = []
    solved(small(), progress=lambda stage, fraction: fractions.append(fraction))
    assert np.diff(fractions).min() > -1e-12
    assert 0.5 < fractions[-1] <= 1

    def stop_midway(stage, fraction):
        if fraction > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solved(small(), progress=stop_midway)
