"""Each install compiles every kernel, so each tries a Python, a source and versions at once.

The Dockerfile's Python is left to `test_containers.py`.
"""

import re
import shutil
import sys
import tomllib

import pytest

from tests.support.containers import PYTHON as IMAGES_PYTHON
from tests.support.installing import CHECKOUT, PYTHONS, copy_working_tree, install, run
from tests.support.processes import Service
from tests.targetrange.samples import history_csv

PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
OLDEST = (3, int(PROJECT["requires-python"].removeprefix(">=3.")))
NEWER = [
    pytest.param(program, id=f"3.{version[1]}")
    for version, program in sorted(PYTHONS.items())
    if version > OLDEST and version != IMAGES_PYTHON
] or [pytest.param(None, marks=pytest.mark.skip(reason="No other newer Python is at hand"))]
WARM_UP = "from targetrange.engine.solving.warm_up import warm_up_solving; warm_up_solving()"

pytestmark = pytest.mark.long


@pytest.fixture(autouse=True)
def _kernels_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))


def installed(package, tmp_path, constraints, python):
    """The command. Compiled for here, or its API and its worker would both do that."""
    programs = install(package, tmp_path / "venv", constraints, python)
    run(programs / "python", "-c", WARM_UP, cwd=tmp_path)
    return programs / "targetrange"


def test_the_lowest_declared_versions_work_when_installed_from_git(tmp_path):
    if OLDEST not in PYTHONS:
        pytest.skip(f"Needs Python 3.{OLDEST[1]}, for which those versions have wheels")
    repository = copy_working_tree(tmp_path / "repository")
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.com")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run("git", *identity, *step, cwd=repository)
    pins = [re.sub(r"(\[\w+\])?>=", "==", each) for each in PROJECT["dependencies"]]
    assert all("==" in pin for pin in pins)
    (tmp_path / "lowest.txt").write_text("\n".join(pins))
    package = f"git+{repository.as_uri()}"
    command = installed(package, tmp_path, tmp_path / "lowest.txt", PYTHONS[OLDEST])
    shutil.rmtree(repository)

    with Service(tmp_path, program=["env", "-u", "PYTHONPATH", command]) as service:
        api, here = service.api, {"cwd": tmp_path, "TARGETRANGE_URL": service.url}
        spec = CHECKOUT / "examples/capital_protection.yaml"
        policy = run(command, "solve", spec, "--id", **here).strip()
        assert api.allocation(policy, step=0, wealth=100_000)["policy_id"] == policy
        assert "<h1>" in run(command, "report", policy, "-o", "-", **here)
        with pytest.raises(AssertionError, match="Missing argument"):
            run(command, "solve", **here)
        form = {"file": ("history.csv", history_csv("bonds"))}
        assert api.post("/v1/datasets?kind=returns", files=form).status_code == 201
        assert api.get("/healthz", headers={"X": "a" * 2**17}).status_code == 431
        for route in ("/docs", "/openapi.json", "/metrics", "/v1/jobs?limit=1"):
            api.get(route).raise_for_status()
    assert "UserWarning" not in service.log


@pytest.mark.parametrize("python", NEWER)
def test_the_demo_runs_on_a_newer_python_when_installed_from_a_wheel(tmp_path, python):
    source = copy_working_tree(tmp_path / "source")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", source, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    shutil.rmtree(source)
    command = installed(wheel, tmp_path, CHECKOUT / "constraints.txt", python)
    assert "Allocation at step 0" in run(command, "demo", cwd=tmp_path)
