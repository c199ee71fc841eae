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
    "crra_one_window": {"spec": history_spec(**_CRRA), "first_period": 36},
}
