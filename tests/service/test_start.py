"""What the API loads before it answers."""

import re
import subprocess
import sys

import pytest

from targetrange import solve
from tests.support.specs import changed, small_spec

ANSWER_ALONE = """
import logging, sys
from targetrange import LocalPolicy
logging.basicConfig(stream=sys.stdout)
logging.getLogger("targetrange").setLevel("DEBUG")
for path in sys.argv[1:]:
    LocalPolicy.load(path).allocate({"step": 0, "wealth": 1.0, "outlook": True})
"""
KINDS = {
    "two_stage": {},
    "lock_aware": {"solver__second_stage": "lock_aware"},
    "classical": {"solver__method": "classical"},
    "grid": {"solver__method": "wealth_grid"},
    "continuous": {"solver__method": "wealth_grid", "solver__mesh": "continuous"},
    "drawdown": {"solver__method": "wealth_grid", "target__max_drawdown": 0.2},
    "predictors": {
        "solver__method": "wealth_grid",
        "market": {
            "model": "history",
            "kind": "returns",
            "dynamics": "var",
            "shrinkage": 0,
            "series": {
                name: [size * ((month * month * stride) % 23 - 9) for month in range(60)]
                for name, size, stride in [("bonds", 0.002, 3), ("stocks", 0.006, 7)]
            },
        },
    },
}


def kernels_in(output):
    """One name for each signature that was loaded or compiled."""
    return set(re.findall(r"(?:Loaded|Compiled) the kernel (\S+\.nbc)", output))


@pytest.mark.long
def test_the_api_starts_with_the_kernels_that_answer_and_no_others(start_service, tmp_path):
    files = [tmp_path / f"{name}.zip" for name in KINDS]
    for file in files:
        solve(changed(small_spec(), **KINDS[file.stem])).save(file)
    service = start_service("--workers", "0", log_level="debug")
    at_start = kernels_in(service.log)
    for file in files:
        policy = service.api.post("/v1/policies/import", content=file.read_bytes()).json()
        state = {"step": 0, "wealth": 1.0, "holdings": {"stocks": 0.3}}
        service.api.allocation(policy["id"], **state)
        batch = {"states": [state, state | {"outlook": True}]}
        service.api.post(f"/v1/policies/{policy['id']}/allocations", json=batch).raise_for_status()
    assert kernels_in(service.log) == at_start

    only_answers = [sys.executable, "-c", ANSWER_ALONE, *files]
    assert at_start == kernels_in(subprocess.check_output(only_answers, text=True)) != set()
