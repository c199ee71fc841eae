import os
import shutil
import signal
import socket
import sys

import pytest

from tests.support.api import endless_spec
from tests.support.processes import Service, run_command, still_running
from tests.support.specs import small_spec
from tests.support.waiting import eventually

STATE = {"step": 2, "wealth": 1.03, "holdings": {"stocks": 0.5}}


@pytest.mark.long
@pytest.mark.parametrize(
    ("how", "status"), [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGKILL, -signal.SIGKILL)]
)
def test_stopping_leaves_nothing_running_and_a_restart_finds_everything(start_service, how, status):
    first = start_service()
    policy_id = first.api.solve(small_spec())
    policy, allocation = first.api.policy(policy_id), first.api.allocation(policy_id, **STATE)
    job_id = first.api.submit(endless_spec())
    first.api.under_way(job_id)
    processes = first.descendants()
    assert first.stop(how) == status
    eventually(lambda: not still_running(processes), patience=0 if status == 0 else 60)
    assert status != 0 or "Traceback" not in first.log

    second = start_service(lease_seconds=2)
    assert second.api.policy(policy_id) == policy
    assert second.api.allocation(policy_id, **STATE) == allocation
    second.logged(f"{job_id} started")


@pytest.mark.long
def test_an_awkward_folder_works_and_its_modules_are_not_imported(tmp_path):
    folder = tmp_path / ("a long name, with 100% of ü? " * 4)
    folder.mkdir()
    (folder / "uvicorn.py").write_text("raise SystemExit('not ours')")
    with Service(folder) as service:
        assert service.api.solve(small_spec())


@pytest.mark.long
def test_a_users_modules_on_the_search_path_stand_in_for_none_of_ours(tmp_path, monkeypatch):
    for name in ("engine", "service", "store", "worker"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('not ours')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with Service(tmp_path, program=[sys.executable, "-m", "targetrange"]) as service:
        assert service.api.solve(small_spec())


@pytest.mark.long
@pytest.mark.parametrize("name", ["valkey-server", "redis-server"])
def test_the_systems_own_server_may_be_the_embedded_one(tmp_path, name):
    if not (path := shutil.which(name)):
        pytest.skip(f"Needs {name}")
    with Service(tmp_path, store_program=name) as service:
        assert service.api.solve(small_spec())
        assert os.path.realpath(path) in [each.exe() for each in service.descendants()]


def test_a_server_that_is_not_there_is_named(tmp_path):
    refused = run_command("serve", "--port", 0, "--data-dir", tmp_path, store_program="valky")
    assert refused.returncode == 1
    assert "no program 'valky'. Set TARGETRANGE_STORE_PROGRAM" in refused.stderr


def test_a_data_folder_in_use_is_refused(service):
    refused = run_command("serve", "--port", 0, "--data-dir", service.data_dir)
    assert refused.returncode == 1
    assert "Another targetrange is using" in refused.stderr


def test_a_port_in_use_is_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = run_command("serve", "--port", taken.getsockname()[1], "--data-dir", tmp_path)
    assert refused.returncode == 1
    assert "Choose another --host or --port" in refused.stderr


@pytest.mark.parametrize(
    ("name", "value"), [("lease_seconds", "soon"), ("threads", 0), ("redis_url", "tcp://:secret@")]
)
def test_a_bad_setting_is_named_but_not_shown(tmp_path, name, value):
    refused = run_command("serve", "--port", 0, "--data-dir", tmp_path, **{name: value})
    assert refused.returncode == 1
    assert refused.stderr.startswith(f"Error: TARGETRANGE_{name.upper()}: ")
    assert "secret" not in refused.stderr


@pytest.mark.long
def test_a_redis_that_is_not_there_is_reported(tmp_path):
    refused = run_command("worker", "--redis-url", f"unix://{tmp_path}/absent")
    assert refused.returncode == 1
    assert "Check --redis-url" in refused.stderr


def test_an_address_that_others_can_reach_is_refused_without_keys(tmp_path):
    refused = run_command("serve", "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path / "new")
    assert refused.returncode == 1
    assert "TARGETRANGE_API_KEYS" in refused.stderr
    assert not (tmp_path / "new").exists()
