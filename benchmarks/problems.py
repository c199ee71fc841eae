"""The problems that are timed."""

import csv
import json
import os
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from tests.support.specs import changed
from tests.targetrange.engine.universes import universe

SPEC_VARIABLE = "BENCHMARK_SPEC"
INDUSTRIES_VARIABLE = "BENCHMARK_INDUSTRIES"
OWN_VARIABLE = "BENCHMARK_OWN_SPECS"

Spec = dict[str, Any]


def paper(**changes: Any) -> Spec:
    """The paper's problem. Its data may not be shipped, so by default a history of that shape."""
    if path := os.environ.get(SPEC_VARIABLE):
        return changed(json.loads(Path(path).read_text()), **changes)
    spec = {
        "assets": ["AGG", "SPY", "EFA", "EEM"],
        "market": _synthetic_history(),
        "horizon": {"periods": 12},
        "target": {"lower": 1.0, "upper": 1.1},
        "transaction_costs": {"proportional": 0.001},
    }
    return changed(spec, **changes)


def independent(**changes: Any) -> Spec:
    return paper(market__dynamics="iid", market__predictors=[], **changes)


def lifetime(**changes: Any) -> Spec:
    """25 years of saving and 15 of spending, monthly."""
    return independent(
        assets=["AGG", "SPY", "EEM"],
        horizon={"periods": 480},
        cash_flows=[0.01] * 300 + [-0.04] * 180,
        target={"lower": 2.0, "upper": 10.0},
        solver__method="wealth_grid",
        **changes,
    )


def industries(end: int | None = None, months: int = 360, **changes: Any) -> Spec:
    """Thirty industries, resampled from the months before `end`."""
    spec = universe(30, rows=1200, target={"lower": 1.0, "upper": 1.1})
    if path := os.environ.get(INDUSTRIES_VARIABLE):
        (_, *spec["assets"]), *rows = csv.reader(Path(path).read_text().splitlines())
        columns = np.array([row[1:] for row in rows], float).T.tolist()
        spec["market"]["series"] = dict(zip(spec["assets"], columns, strict=True))
    series = {name: values[:end][-months:] for name, values in spec["market"]["series"].items()}
    return changed(spec, **{"market__series": series, "payoff__shortfall_penalty": 4} | changes)


def fund() -> Spec:
    """Twelve capped assets in three groups, paying out for 40 quarters, against a liability."""
    spec = universe(13, horizon={"periods": 40, "periods_per_year": 4}, target={"lower": 0})
    *names, liability = spec["assets"]
    groups = [{"assets": names[at : at + 4], "min": 0.15, "max": 0.5} for at in (0, 4, 8)]
    bounds = {name: [0, 0.2] for name in names} | {"cash": [0, 0.05]}
    return spec | {
        "assets": names,
        "benchmark": {"weights": {liability: 1}},
        "payoff": {"type": "flat", "shortfall_penalty": 2},
        "cash_flows": [-0.01] * 40,
        "constraints": {"bounds": bounds, "groups": groups, "max_turnover": 0.1},
    }


def own_specs() -> dict[str, Spec]:
    paths = [Path(each) for each in os.environ.get(OWN_VARIABLE, "").split(os.pathsep) if each]
    return {path.stem: json.loads(path.read_text()) for path in paths}


def _synthetic_history() -> Spec:
    """150 months of the demo's four funds, and nine series that move with them."""
    model = json.loads(files("targetrange.cli").joinpath("demo_spec.json").read_text())["market"]
    names = list(model["volatilities"])
    deviation = np.array([model["volatilities"][name] for name in names]) / np.sqrt(12)
    mean = np.log1p([model["expected_returns"][name] for name in names]) / 12 - deviation**2 / 2
    upper = np.array([[model["correlations"].get(a, {}).get(b, 0) for b in names] for a in names])
    random = np.random.default_rng(0)
    shocks = random.multivariate_normal(np.zeros(4), np.eye(4) + upper + upper.T, 150)
    shocks -= shocks.mean(axis=0)
    series = dict(zip(names, (mean + deviation * shocks).T.tolist(), strict=True))
    others = {
        f"other {number}": (0.025 * shocks[:, 1] + random.normal(0, 0.04, 150)).tolist()
        for number in range(1, 10)
    }
    return {
        "model": "history",
        "kind": "log_returns",
        "series": series | others,
        "dynamics": "var",
        "predictors": list(others),
        "shrinkage": 0,
    }
