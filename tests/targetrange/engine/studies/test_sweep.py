import pytest

from api_schemas.errors import InvalidRequestError, parse
from api_schemas.sweep import SweepRequest
from targetrange.engine.problem.building import build_problem
from targetrange.engine.studies.sweep import Sweep
from tests.support.specs import small_spec

CRRA = {"payoff": {"type": "crra", "risk_aversion": 5}, "target": None}


def sweep_of(spec=None, **body):
    return Sweep(parse(SweepRequest, {"spec": spec or small_spec(), **body}))


def specs_of(spec=None, **body):
    sweep = sweep_of(spec, **body)
    return [sweep.checked(index, build_problem).spec for index in range(sweep.size)]


def test_every_combination_is_a_point_and_the_last_path_changes_fastest():
    specs = specs_of(vary={"target.upper": [1.05, None], "solver.seed": [1, 2, 3]})
    assert [(spec.target.upper, spec.solver.seed) for spec in specs] == [
        (1.05, 1),
        (1.05, 2),
        (1.05, 3),
        (None, 1),
        (None, 2),
        (None, 3),
    ]
    assert {(spec.target.lower, spec.solver.paths) for spec in specs} == {(1.0, 2000)}


def test_a_default_follows_each_point():
    assert [s.stop_profit for s in specs_of(vary={"target.upper": [1.1, None]})] == [True, False]


def test_listed_points_are_crossed_with_vary_and_leave_one_another_alone():
    body = {"points": [CRRA, {"target.upper": 1.3}, {}], "vary": {"solver.seed": [7, 8]}}
    specs = specs_of(**body)
    assert [spec.payoff.type for spec in specs] == ["crra"] * 2 + ["skewed"] * 4
    assert [spec.target and spec.target.upper for spec in specs[::2]] == [None, 1.3, 1.1]
    assert sweep_of(**body).overrides()[3] == {"target.upper": 1.3, "solver.seed": 8}


def test_a_path_may_fill_in_an_object_that_the_point_sets():
    point = {"payoff": {"type": "crra"}, "target": None}
    specs = specs_of(points=[point], vary={"payoff.risk_aversion": [2, 9]})
    assert [spec.payoff.risk_aversion for spec in specs] == [2, 9]


def test_paths_reach_list_positions_and_names_with_dots():
    market = {
        "model": "lognormal",
        "expected_returns": {"BRK.B": 0.08},
        "volatilities": {"BRK.B": 0.2},
    }
    point = {
        "market.expected_returns.BRK.B": 0.1,
        "initial_holdings.BRK.B": 0.5,
        "cash_flows.2": 0.01,
    }
    (spec,) = specs_of(
        small_spec(assets=["BRK.B"], market=market, cash_flows=[0] * 4), points=[point]
    )
    assert spec.market.expected_returns == {"BRK.B": 0.1}
    assert spec.initial_holdings == {"BRK.B": 0.5}
    assert spec.cash_flows == [0, 0, 0.01, 0]


def test_the_size_of_a_vast_product_is_known_without_building_it():
    assert sweep_of(vary={f"field{n}": list(range(10)) for n in range(30)}).size == 10**30


def test_replacing_an_object_warns_of_the_settings_that_it_drops():
    (notice,) = sweep_of(points=[{"solver": {"method": "classical", "mesh": 0.5}}]).notices()
    assert "solver.paths, solver.evaluation_paths." in notice.message
    assert not sweep_of(points=[{"solver.method": "classical"}, CRRA]).notices()


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        ({}, "/vary", "Say what changes"),
        ({"vary": {"target.upper": []}}, "/vary/target.upper", "at least 1"),
        ({"vary": {"target.upper": [1.1, 0.9]}}, "/vary/target.upper/1", "must be above lower"),
        ({"vary": {"target.upper": [1.1, "1.2"]}}, "/vary/target.upper/1", "without quotes"),
        ({"vary": {"target.lower": [1, 1.2]}}, "/vary/target.lower/1", "target.upper is at fault"),
        ({"vary": {"target.uper": [1.1]}}, "/vary/target.uper", "Did you mean 'upper'"),
        ({"vary": {"solvr.seed": [1]}}, "/vary/solvr.seed", "Did you mean 'solver'"),
        ({"vary": {"target..upper": [1]}}, "/vary/target..upper", "single dots"),
        ({"vary": {"target.upper.x": [1]}}, "/vary/target.upper.x", "single value"),
        ({"vary": {"assets.2": ["gold"]}}, "/vary/assets.2", "Count from 0"),
        ({"vary": {"payoff.risk_aversion": [5]}}, "/vary/payoff.risk_aversion/0", "has no risk"),
        (
            {"vary": {"solver.seed": [1, 2], "payoff.type": ["flat", "crra"]}},
            "/vary/payoff.type/1",
            "needs a risk aversion",
        ),
        ({"points": [{}, {"target": {"lower": "x"}}]}, "/points/1/target/lower", "Give a number"),
        ({"points": [{"target": {"lower": 1, "uper": 2}}]}, "/points/0/target/uper", "'upper'"),
        ({"points": [{"payoff": CRRA["payoff"]}]}, "/points/0/payoff", "target is at fault"),
        (
            {"points": [{"solver.seed": 1}], "vary": {"solver.seed": [2]}},
            "/vary/solver.seed",
            "/points/0/solver.seed sets this field too",
        ),
        (
            {"spec": small_spec(assets=["gold"]), "vary": {"solver.seed": [2]}},
            "/spec/assets/0",
            "gold",
        ),
    ],
)
def test_a_fault_points_at_the_value_to_mend(body, pointer, words):
    with pytest.raises(InvalidRequestError) as refusal:
        specs_of(**body)
    assert any(e.pointer == pointer and words in e.detail for e in refusal.value.errors)


@pytest.mark.parametrize(("solver", "codes"), [({}, ["methods_differ"]), ({"method": "auto"}, [])])
def test_points_that_fall_to_different_solvers_are_warned_of(solver, codes):
    sweep = sweep_of(small_spec(solver=solver), vary={"target.floor": [None, 0.8, 0.9]})
    assert [notice.code for notice in sweep.notices()] == codes
