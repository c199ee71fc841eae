"""What the API loads before it answers, as numba itself tells it."""

import re
import subprocess
import sys

import pytest

from targetrange import solve
from targetrange.engine.solving import sample_cache
from tests.support.specs import changed, small_spec

ANSWER_ALONE = """
import sys
from targetrange import LocalPolicy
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
    return set(re.findall(r"\[cache\] data (?:loaded from|saved to) '.*/(.*)'", output))


@pytest.mark.long
def test_the_api_starts_with_the_kernels_that_answer_and_no_others(
    start_service, tmp_path, monkeypatch
):
    files = [tmp_path / f"{name}.zip" for name in KINDS]
    for file in files:
        solve(changed(small_spec(), **KINDS[file.stem])).save(file)
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    service = start_service("--workers", "0")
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


def test_samples_are_made_once_and_again_if_they_are_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(sample_cache, "cache_folder", lambda: str(tmp_path))

    def samples(*files):
        return sample_cache.cached_samples(lambda: sample_cache.bundle(files))

    assert samples(b"first") == samples(b"second") == [b"first"]
    (kept,) = tmp_path.glob("*.zip")
    kept.write_bytes(kept.read_bytes().replace(b"first", b"frost"))
    assert samples(b"third") == [b"third"]
