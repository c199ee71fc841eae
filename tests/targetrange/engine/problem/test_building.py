import pytest

from api_schemas.errors import parse
from api_schemas.spec import JobSpec
from targetrange.engine.problem.building import as_admitted, build_problem
from targetrange.engine.solving.resource_estimate import admitted, estimate_effort
from tests.support.specs import changed
from tests.targetrange.engine.support import crra, predictable, problem, refusal, small

THREE = {"a": 0.05, "b": 0.05, "c": 0.05}
IMPOSSIBLE = {
    "model": "lognormal",
    "expected_returns": THREE,
    "volatilities": THREE,
    "correlations": {"a": {"b": 0.9, "c": 0.9}},
}
STOCKS = {"weights": {"stocks": 1}}

REFUSED = [
    (small(solver__path=10), "/solver/path", "'paths'"),
    (small(market__volatility={}), "/market/volatility", "'volatilities'"),
    (small(market__model="garch"), "/market/model", "lognormal"),
    (small(assets=["bonds", "stock"]), "/assets/1", "'stocks'"),
    (small(assets=["bonds", "bonds"]), "/assets/1", "twice"),
    (small(assets=["cash"]), "/assets/0", "always there"),
    (small(target__lower=float("nan")), "/target/lower", "finite"),
    (small(target__lower="1.0"), "/target/lower", "without quotes"),
    (small(target__lower=1.2), "/target/upper", "above lower"),
    (small(target=None), "/target", "needs a target"),
    (small(target={"lower": 1e7}), "/target/lower", "one currency"),
    (small(risk_free_rate=2), "/risk_free_rate", "0.02"),
    (small(market__expected_returns__stocks=9), "/market/expected_returns/stocks", "0.09"),
    (small(market__volatilities__stocks=16), "/market/volatilities/stocks", "0.16"),
    (small(assets=["a"], market=IMPOSSIBLE), "/market/correlations", "semidefinite"),
    (
        small(market__correlations__stocks={"bonds": 0.3}),
        "/market/correlations/bonds/stocks",
        "once",
    ),
    (small(solver__mesh=0.3), "/solver/mesh", "0.25"),
    (small(transaction_costs__proportional=1), "/transaction_costs/proportional", "0.01"),
    (
        small(transaction_costs__proportional={"bonds": 0}),
        "/transaction_costs/proportional/stocks",
        "or 0",
    ),
    (small(initial_holdings={"stocks": 60}), "/initial_holdings", "decimals"),
    (small(initial_wealth=0), "/initial_wealth", "positive"),
    (small(cash_flows=[1, 2]), "/cash_flows", "4 amounts"),
    (small(cash_flows=[-1, 0, 0, 0]), "/cash_flows/0", "positive"),
    (small(horizon={"periods": 200, "periods_per_year": 1}), "/horizon/periods", "200 years"),
    (small(payoff={"type": "flat", "risk_aversion": 3}), "/payoff/risk_aversion", "no risk"),
    (small(payoff={"type": "crra", "risk_aversion": 3}), "/target", "no target"),
    (crra(None), "/payoff/risk_aversion", "needs"),
    (crra(3, cash_flows=[0, 0, -0.1, 0]), "/cash_flows/2", "ruin"),
    (crra(3, benchmark=STOCKS), "/benchmark", "negative"),
    (crra(3, payoff__shortfall_penalty=1), "/payoff/shortfall_penalty", "no target"),
    (small(benchmark=STOCKS, stop_profit=True), "/stop_profit", "does not apply"),
    (small(target__upper=None, stop_profit=True), "/stop_profit", "needs target.upper"),
    (small(benchmark={"weights": {"gold": 1}}), "/benchmark/weights/gold", "stocks"),
    (small(benchmark={"weights": {"stocks": 0.6}}), "/benchmark/rebalanced", "buy and hold"),
    (small(constraints={"bounds": {"cash": [0, 0.5]}}), "/stop_profit", "true"),
    (small(constraints={"bounds": {"bonds": [0.6, 0.2]}}), "/constraints/bounds/bonds", "Swap"),
    (small(constraints={"bounds": {"bonds": [0.3, 0.4]}}), "/constraints/bounds/bonds", "mesh"),
    (
        small(constraints={"groups": [{"assets": ["x"], "max": 1}]}),
        "/constraints/groups/0/assets/0",
        "bonds",
    ),
    (
        small(constraints={"portfolios": [{}, {"bonds": 1}], "bounds": {"bonds": [0, 0.5]}}),
        "/constraints/portfolios/1",
        "bonds at least 0 and at most 0.5",
    ),
    (
        small(solver__method="classical", solver__residual_deviation="state_dependent"),
        "/solver/residual_deviation",
        "Only two_stage",
    ),
    (predictable(solver__paths=100, solver__basis_degree=5), "/solver/paths", "terms"),
    (predictable(market__intercept=[0.0]), "/market/intercept", "3 entries"),
    (predictable(market__intercept=[1, 9, 0]), "/market", "decimals"),
    (
        predictable(market__covariance=[[1, 2, 0], [2, 1, 0], [0, 0, 1]]),
        "/market/covariance",
        "semidefinite",
    ),
    (predictable(market__coefficients=[[0, 0, 0], [0, 0, 0], [0, 0, 9]]), "/market", "explosive"),
]


@pytest.mark.parametrize(("spec", "pointer", "mend"), REFUSED, ids=[case[1] for case in REFUSED])
def test_a_bad_spec_is_pointed_at_with_its_mend(spec, pointer, mend):
    assert mend in refusal(spec)[pointer]


@pytest.mark.parametrize(
    ("spec", "stops"),
    [(small(), True), (small(target__upper=None), False), (small(benchmark=STOCKS), False)],
)
def test_a_spec_with_its_defaults_filled_in_is_the_same_problem(spec, stops):
    filled = problem(spec).spec
    assert filled.stop_profit is stops
    assert problem(filled.model_dump()).spec == filled


@pytest.mark.parametrize(
    "changes",
    [
        {"target__floor": 0.9},
        {"target__max_drawdown": 0.1},
        {"constraints__max_turnover": 0.3},
        {"payoff__unpaid_penalty": 1},
        {"constraints__bounds": {"stocks": [0.3, 0.35]}, "stop_profit": True},
    ],
)
def test_what_the_default_cannot_solve_goes_to_auto_unless_a_method_is_named(changes):
    spec = small(solver={}, **changes)
    built, auto = problem(spec), problem(changed(spec, solver__method="auto"))
    assert built.spec == auto.spec
    assert (built.spec.solver.method, built.spec.solver.mesh) == ("wealth_grid", "continuous")
    assert refusal(changed(spec, solver__method="two_stage"))
    assert refusal(changed(spec, solver__second_stage="lock_aware"))


def test_a_basis_too_large_for_the_paths_goes_to_auto_and_a_worker_is_told_so():
    spec = parse(JobSpec, predictable(solver={"paths": 100, "basis_degree": 5}))
    built, _ = admitted(spec, estimate_effort)
    assert built.spec.solver.method == "wealth_grid"
    assert build_problem(as_admitted(spec, built)[0]).spec == built.spec


def test_what_the_default_can_solve_stays_with_it():
    spec = parse(JobSpec, small(solver={}, target__max_probability_below=0.1))
    built, _ = admitted(spec, estimate_effort)
    assert (built.spec.solver.method, built.spec.solver.mesh) == ("two_stage", 0.2)
    assert as_admitted(spec, built) == (spec, [])
