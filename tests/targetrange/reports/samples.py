"""One request for each kind of report that has to read well."""

from tests.support.histories import history_spec
from tests.support.specs import small_spec
from tests.targetrange.engine.mandates import RETIREE

MARKUP = '</script><b>A&amp;B</b> %{x} <a href="#">'

_GRID = {"method": "wealth_grid", "paths": 1000, "mesh": 0.25, "evaluation_paths": 2000}
_CRRA = {"payoff": {"type": "crra", "risk_aversion": 4}, "target": None}
_RELATIVE = {"benchmark": {"weights": {"stocks": 1.0}}, "target": {"lower": 0.0, "upper": 0.05}}


def spec_of(assets, **overrides):
    """Independent assets whose return and risk rise in the order given."""
    ranks = {name: (rank + 1) / len(assets) for rank, name in enumerate(assets)}
    market = {
        "model": "lognormal",
        "expected_returns": {name: 0.02 + 0.06 * rank for name, rank in ranks.items()},
        "volatilities": {name: 0.16 * rank for name, rank in ranks.items()},
    }
    return small_spec(assets=assets, market=market, **overrides)


_THIRTY = [f"Fund {number}" for number in range(1, 31)]

_FLOOR = {"lower": 0.95, "floor": 0.95, "max_probability_of_breach": 0.02}


def with_rate_series(**overrides):
    """Cash earns the series `bills`, and prices follow `prices`."""
    spec = history_spec(60, risk_free_rate="bills", inflation="prices", **overrides)
    series = spec["market"]["series"]
    series["bills"] = [level / 4 for level in series["yield"]]
    series["prices"] = [0.005 + change / 10 for change in series["bonds"]]
    return spec


POLICIES = {
    "two_stage": small_spec(),
    "classical_flat": small_spec(
        payoff={"type": "flat"},
        target={"lower": 1.04, "upper": 1.2},
        solver=_GRID | {"method": "classical"},
    ),
    "crra": small_spec(**_CRRA, horizon={"periods": 40, "periods_per_year": 4}),
    "borrowing": small_spec(
        target={"lower": 1.05, "upper": 1.25},
        constraints={"bounds": {"cash": [-0.5, 1], "stocks": [0, 1.5]}},
        solver=_GRID,
    ),
    "relative": small_spec(**_RELATIVE, solver=_GRID),
    "predictors": history_spec(60, market={"dynamics": "var", "predictors": ["yield"]}),
    "ruin": small_spec(
        horizon={"periods": 25, "periods_per_year": 1},
        initial_wealth=1_000_000,
        cash_flows=[-60_000] * 25,
        payoff={"type": "flat"},
        target={"lower": 200_000},
        solver=_GRID,
    ),
    "saving_for_480_steps": spec_of(
        ["stocks"],
        horizon={"periods": 480},
        initial_wealth=0,
        cash_flows=[500] * 480,
        target={"lower": 500_000, "upper": 900_000},
        solver=_GRID | {"mesh": 0.5, "paths": 200, "evaluation_paths": 1000},
    ),
    "thirty_assets": spec_of(
        _THIRTY,
        constraints={"portfolios": [dict.fromkeys(_THIRTY[:n], 1 / n) for n in (5, 15, 30)] + [{}]},
    ),
    "stays_in_cash": small_spec(payoff={"type": "flat"}),
    "locks_at_once": small_spec(target={"lower": 0.9, "upper": 1.01}),
    "one_step": small_spec(horizon={"periods": 1, "periods_per_year": 1}),
    "limit_met": small_spec(
        target={"lower": 1.0, "upper": 1.1, "max_probability_below": 0.1}, solver=_GRID
    ),
    "limit_not_met": small_spec(target={"lower": 1.08, "max_probability_below": 0.01}),
    "floor": small_spec(
        target=_FLOOR, fees={"annual": 0.01, "assets": {"stocks": 0.002}}, solver=_GRID
    ),
    "drawdown": small_spec(
        target={"lower": 0.9, "max_drawdown": 0.1, "max_probability_of_breach": 0.02},
        cash_flows=[{"amount": 0.1, "first_step": 2, "last_step": 2}],
        solver=_GRID,
    ),
    "income": small_spec(
        horizon={"periods": 20, "periods_per_year": 1},
        initial_wealth=1_000_000,
        inflation=0.03,
        cash_flows=[{"amount": -55_000, "growth": 0.01}],
        target={"lower": 0},
        payoff={"type": "flat", "unpaid_penalty": 1},
        solver=_GRID,
    ),
    "liability": small_spec(
        benchmark={"weights": {"bonds": 1.0}, "initial_value": 1.02},
        target={"lower": 0.0, "upper": 0.03},
        payoff={"above": "capped"},
        inflation=0.05,
        solver=_GRID,
    ),
    "rate_series": with_rate_series(solver=_GRID),
    "markup": spec_of([MARKUP, "x" * 100]),
}

SWEEPS = {
    "one_setting": {"spec": small_spec(), "vary": {"target.upper": [1.05, 1.1, 1.2, None]}},
    "two_settings": {
        "spec": small_spec(solver=_GRID),
        "vary": {
            "payoff.shortfall_penalty": [0, 1, 4],
            "solver.method": ["two_stage", "wealth_grid"],
        },
    },
    "withdrawals": {
        "spec": RETIREE,
        "vary": {"cash_flows": [[f * k for f in RETIREE["cash_flows"]] for k in (0.9, 1, 1.1)]},
    },
    "floors_and_schedules": {
        "spec": POLICIES["floor"] | {"target": {"lower": 0.95}},
        "vary": {
            "target.floor": [0.9, None],
            "cash_flows": [[{"amount": 0.01}], [{"amount": 0.02, "first_step": 1, "every": 2}]],
        },
    },
    "unlike_points": {
        "spec": POLICIES["markup"],
        "points": [{}, _CRRA, {"initial_holdings": {MARKUP: 1.0}}],
    },
}

BACKTESTS = {
    "dated": {"spec": history_spec(60), "stride": 2},
    "relative_undated": {"spec": history_spec(market={"dates": None}, **_RELATIVE), "stride": 4},
    "running_out": {
        "spec": history_spec(
            cash_flows=[-0.262] * 4, target={"lower": 0}, payoff={"type": "flat"}, solver=_GRID
        ),
        "stride": 4,
    },
    "floor_in_real_terms": {
        "spec": with_rate_series(
            target=_FLOOR | {"upper": 1.05}, fees={"annual": 0.01}, solver=_GRID | {"mesh": 0.5}
        ),
        "stride": 6,
    },
    "crra_one_window": {"spec": history_spec(**_CRRA), "first_period": 36},
}
