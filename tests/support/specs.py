"""Job specs for tests."""

import copy
import json
from pathlib import Path

import pytest

_SHARED = Path(__file__).parents[3] / "shared"


def small_spec(**overrides):
    """A two-asset problem that solves in a fraction of a second."""
    return {
        "assets": ["bonds", "stocks"],
        "market": {
            "model": "lognormal",
            "expected_returns": {"bonds": 0.04, "stocks": 0.09},
            "volatilities": {"bonds": 0.04, "stocks": 0.16},
            "correlations": {"bonds": {"stocks": 0.1}},
        },
        "horizon": {"periods": 4, "periods_per_year": 4},
        "target": {"lower": 1.0, "upper": 1.1},
        "transaction_costs": {"proportional": 0.001},
        "solver": {"paths": 2000, "mesh": 0.25, "evaluation_paths": 4000},
        **overrides,
    }


def changed(spec, **changes):
    """A copy with `solver__method="x"` standing for spec["solver"]["method"] = "x"."""
    spec = copy.deepcopy(spec)
    for path, value in changes.items():
        *parents, leaf = path.split("__")
        place = spec
        for parent in parents:
            place = place.setdefault(parent, {})
        place[leaf] = copy.deepcopy(value)
    return spec


def shared_path(*parts):
    """A file of real market data, which may not be shipped; skips the test if it is absent."""
    path = _SHARED.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"{path.name} is third-party data, kept outside the repository")
    return path


def shared_spec(name):
    return json.loads(shared_path("specs", f"{name.removesuffix('.json')}.json").read_text())
