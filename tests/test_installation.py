"""The README's first job, from installs outside the checkout.

Kernels are cached by their path and Python, so each test makes all its installs in one place and
compiles once. The Dockerfile's Python, with `constraints.txt`, is left to `test_containers.py`.
"""

import json
import os
import re
import shutil
import sys
import tomllib
from contextlib import contextmanager

import pytest

from targetrange.addresses import DEFAULT_URL
from tests.support.installing import CHECKOUT, PYTHONS, copy_working_tree, install, run
from tests.support.manual import README, blocks
from tests.support.needs import require, require_tools
from tests.support.processes import Service
from tests.targetrange.samples import history_csv

PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
OLDEST = (3, int(PROJECT["requires-python"].removeprefix(">=3.")))
NEWEST = max(*PYTHONS, (3, OLDEST[1] + 1))  # A later Python gets later libraries.
WARM_UP = "from targetrange.engine.solving.warm_up import warm_up_solving; warm_up_solving()"

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """A wheel and a git URL of the working tree."""
    folder = tmp_path_factory.mktemp("sources")
    repository = copy_working_tree(folder / "repository")
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.com")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run("git", *identity, *step, cwd=repository)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", repository, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    return wheel, f"git+{repository.as_uri()}"


@pytest.fixture(autouse=True)
def _a_users_folder(tmp_path, monkeypatch):
    require_tools("curl", "git")
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.setenv("PATH", str(tmp_path / "venv/bin"), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONTZPATH", "")  # As on a system without time zones of its own.
    monkeypatch.setenv("no_proxy", "127.0.0.1", prepend=",")
    monkeypatch.delenv("PYTHONPATH", raising=False)


@contextmanager
def installed(folder, python, *arguments):
    """The service of a new install, which has done the README's first job."""
    programs = install(folder / "venv", python, *arguments)
    run(programs / "python", "-c", WARM_UP, cwd=folder)  # Or the API and worker would both compile.
    with Service(folder, program=[programs / "targetrange"]) as service:
        here = {"cwd": folder, "TARGETRANGE_URL": service.url}
        (shell,) = (text for text in blocks(README, "sh") if "targetrange solve" in text)
        answer = json.loads(run("sh", "-ec", shell.replace(DEFAULT_URL, service.url), **here))
        shown = json.loads(blocks(README, "json")[0])
        assert answer["weights"] == pytest.approx(shown["weights"], abs=0.02)
        service.policy_id = answer["policy_id"]
        yield service
    assert "Warning:" not in service.log


def assert_the_rest_works(service, folder):
    """Each library is used once at least."""
    api, here = service.api, {"cwd": folder, "TARGETRANGE_URL": service.url}
    program = blocks(README, "python")[0].replace(DEFAULT_URL, service.url)
    assert "'cash': " in run("python", "-c", program, **here)
    assert run("targetrange", "--version", **here).strip() == PROJECT["version"]
    assert "<h1>" in run("targetrange", "report", service.policy_id, "-o", "-", **here)
    with pytest.raises(AssertionError, match="Missing argument"):
        run("targetrange", "solve", **here)
    upload = "/v1/datasets?kind=returns&time_zone=Asia/Tokyo"
    assert api.post(upload, files={"file": ("a.csv", history_csv("bonds"))}).status_code == 201
    assert api.get("/healthz", headers={"X": "a" * 2**17}).status_code == 431
    offer = {"Connection": "Upgrade", "Upgrade": "h2c"}
    state = {"step": 0, "wealth": 100_000, "outlook": True}
    allocation = f"/v1/policies/{service.policy_id}/allocation"
    assert api.post(allocation, json=state, headers=offer).json()["outlook"]
    for route in ("/docs", "/readyz", "/metrics", "/v1/jobs?limit=1"):
        api.get(route).raise_for_status()
    assert api.get("/openapi.json").json()["info"]["version"] == PROJECT["version"]


@pytest.mark.parametrize("version", [OLDEST, NEWEST], ids="3.{0[1]}".format)
def test_a_wheel_and_a_git_url_work_with_no_constraints(sources, tmp_path, version):
    require(version in PYTHONS, f"Python 3.{version[1]}")
    (wheel, git_url), python = sources, PYTHONS[version]
    if version == OLDEST:  # And with the lowest declared versions, which have wheels for it.
        pins = [re.sub(r"(\[\w+\])?>=", "==", each) for each in PROJECT["dependencies"]]
        assert all("==" in pin for pin in pins)
        (tmp_path / "lowest.txt").write_text("\n".join(pins))
        with installed(tmp_path, python, "-c", "lowest.txt", wheel) as service:
            assert_the_rest_works(service, tmp_path)
        shutil.rmtree(tmp_path / "venv")

    with installed(tmp_path, python, git_url) as service:
        assert_the_rest_works(service, tmp_path)
    with installed(tmp_path, python, "--force-reinstall", "--no-deps", wheel):
        pass
