"""The problems that are timed."""

import json
import os
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from tests.support.specs import changed

SPEC_VARIABLE = "BENCHMARK_SPEC"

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
