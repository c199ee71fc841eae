"""A policy stored by a release gives the weights that it gave, at thousands of states."""

import fcntl
import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from targetrange import LocalPolicy
from tests.releases import record_decisions
from tests.releases.sources import source_of
from tests.releases.usage import RELEASES
from tests.support.installing import run

pytestmark = pytest.mark.long

NUMBERS = {release.commit: number for number, release in enumerate(RELEASES.values(), 1)}
SCRIPT = Path(record_decisions.__file__)
CASES = [
    (commit, kind)
    for commit, number in NUMBERS.items()
    for kind in record_decisions.kinds_of(number)
]


def recording(commit, kind, config):
    """Return the policy's file and its exchanges, which pytest's cache keeps for later runs."""
    digest = hashlib.sha256(SCRIPT.read_bytes()).hexdigest()[:12]
    folder = config.cache.mkdir(f"decisions-{commit}-{digest}")
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / f"{kind}.json").exists():
            run(*source_of(commit, config).python, SCRIPT, str(NUMBERS[commit]), ".", cwd=folder)
    return folder / f"{kind}.zip", json.loads((folder / f"{kind}.json").read_text())


def assert_same(exchanges, allocations):
    def compare(read, **tolerance):
        then = np.array([read(answer) for _, answer in exchanges], float)
        now = np.array([read(vars(allocation)) for allocation in allocations], float)
        same = (np.isclose(now, then, **tolerance) | np.isnan(then)).all(axis=1)
        changed = [(exchanges[row][0], then[row], now[row]) for row in np.flatnonzero(~same)]
        assert not changed, f"{len(changed)} states changed. State, then and now: {changed[:3]}"

    recorded = exchanges[0][1]
    flags = [field for field in ("locked", "breached") if field in recorded]
    amounts = [field for field in ("cost", "peak_wealth") if field in recorded]
    names = list(recorded["weights"])
    compare(lambda answer: [answer["weights"][name] for name in names], rtol=0, atol=1e-9)
    compare(lambda answer: [answer[field] for field in flags], rtol=0, atol=0)
    compare(lambda answer: [answer[field] for field in amounts], rtol=1e-9, atol=1e-7)
    compare(lambda answer: [answer["value"]], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(("commit", "kind"), CASES)
def test_a_stored_policy_answers_as_it_did(commit, kind, pytestconfig):
    path, exchanges = recording(commit, kind, pytestconfig)
    assert len(exchanges) > 0.85 * record_decisions.STATES
    assert len({tuple(answer["weights"].values()) for _, answer in exchanges}) > 1

    if NUMBERS[commit] == 1:
        # It gave the best payoff as the value of any state that said locked, which was wrong.
        for state, answer in exchanges:
            answer["value"] = None if state.get("locked") else answer["value"]

    policy = LocalPolicy.load(path)
    assert_same(exchanges, policy.allocate_batch(state for state, _ in exchanges))
    some = exchanges[::20]
    assert_same(some, [policy.allocate(state) for state, _ in some])
