import subprocess
import sys

import pytest

from targetrange import InvalidInputError, LocalPolicy, solve
from tests.support.specs import small_spec

STATE = {"step": 2, "wealth": 1.01, "holdings": {"bonds": 0.5}}


@pytest.fixture(scope="module")
def policy():
    return solve(small_spec())


def test_it_gives_the_policy_that_the_service_gives(policy, client, policy_id):
    assert policy.summary.evaluation == client.get_policy(policy_id).evaluation
    assert policy.profile == client.profile(policy_id)
    served = client.allocate(policy_id, STATE).model_copy(update={"policy_id": "local"})
    assert policy.allocate(STATE) == served
    assert policy.allocate_batch([STATE, STATE]) == [served, served]


def test_its_file_moves_to_and_from_a_service(policy, client, tmp_path):
    policy.summary.warnings.append("This changes a copy.")
    policy.save(tmp_path / "saved.zip")
    imported = client.import_policy(tmp_path / "saved.zip")
    (tmp_path / "exported.zip").write_bytes(client.export_policy(imported.id))
    loaded = LocalPolicy.load(tmp_path / "exported.zip")
    assert loaded.summary == policy.summary
    assert loaded.allocate(STATE) == policy.allocate(STATE)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["exported.zip", "saved.zip"]


def test_progress_is_told():
    seen = []
    solve(small_spec(), on_progress=seen.append, threads=1)
    assert {"solving", "evaluating"} <= {progress.stage for progress in seen}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizn": {}}, "/horizn: Unknown field"),
        ({"target": {"lower": 1.1, "upper": 1.0}}, "/target/upper"),
        ({"market": {"model": "history", "datasets": ["dataset_1"]}}, "Only the service"),
        ({"solver": {"paths": 10**9, "mesh": 0.02}}, "GB of memory"),
    ],
)
def test_a_bad_spec_raises_the_public_error(change, message):
    with pytest.raises(InvalidInputError, match=message):
        solve(small_spec(**change))


def test_a_bad_state_or_file_raises_the_public_error(policy, tmp_path):
    with pytest.raises(InvalidInputError, match="/states/1/step"):
        policy.allocate_batch([STATE, STATE | {"step": 4}])
    (tmp_path / "other.zip").write_text("Not a policy")
    with pytest.raises(InvalidInputError, match="not a policy file"):
        LocalPolicy.load(tmp_path / "other.zip")


def test_its_report_is_the_one_that_the_service_gives(policy, client, tmp_path):
    policy.save(tmp_path / "policy.zip")
    policy_id = client.import_policy(tmp_path / "policy.zip").id
    policy.report().save(tmp_path / "report.html")
    served = client.policy_report(policy_id).replace(policy_id, "local")
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == served


def test_modules_of_the_users_own_stand_in_for_none_of_ours(tmp_path):
    for name in ("engine", "service", "store", "worker"):
        (tmp_path / f"{name}.py").write_text("MINE = True")
    program = f"""
import engine, service, store, worker
from targetrange import solve
assert "<h1>" in solve({small_spec()}).report()
print(engine.MINE, service.MINE, store.MINE, worker.MINE)"""
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert printed.split() == ["True"] * 4
