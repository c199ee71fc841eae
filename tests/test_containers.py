"""The container files, checked and run as nearly as can be without a container engine."""

import json
import re
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest
import typer
import yaml

from targetrange.cli import app
from tests.support.api import Api
from tests.support.containers import PYTHON, Image, interpolated
from tests.support.installing import PYTHONS
from tests.support.needs import require, require_tools
from tests.support.servers import free_port
from tests.support.specs import small_spec
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[1]
COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


def test_the_compose_file_meets_its_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    checked = subprocess.run([*check, COMPOSE], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_compose_asks_for_secrets_and_publishes_only_the_api():
    environment = SERVICES["api"]["environment"]
    assert environment["TARGETRANGE_API_KEYS"].startswith("${TARGETRANGE_API_KEYS:?")
    assert "${REDIS_PASSWORD:?" in environment["TARGETRANGE_REDIS_URL"]
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]


@pytest.mark.parametrize(
    "arguments",
    [
        SERVICES["api"]["command"],
        SERVICES["worker"]["command"],
        json.loads(re.search(r"^CMD (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[1]),
    ],
)
def test_the_containers_commands_are_understood(arguments, monkeypatch):
    monkeypatch.setenv("TARGETRANGE_REDIS_URL", "redis://redis")
    name, *options = arguments
    parsed = typer.main.get_command(app).commands[name].make_context(name, options)
    assert parsed.params["redis_url"] == "redis://redis"


def test_the_image_is_given_all_that_the_package_is_built_from():
    pyproject = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = pyproject["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    project = pyproject["project"]
    needed = [*packages, project["readme"], *project.get("license-files", []), "constraints.txt"]
    assert {f"!{name}" for name in needed} <= set((ROOT / ".dockerignore").read_text().split())


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    require(PYTHON in PYTHONS, f"the Dockerfile's Python, 3.{PYTHON[1]}")
    return Image(tmp_path_factory.mktemp("image"), PYTHONS[PYTHON])


def assert_it_solves_for_ann(url):
    with Api(url) as api:
        assert api.get("/v1/policies").status_code == 401
        api.headers["Authorization"] = "Bearer a-key-that-is-long-enough"
        weights = api.allocation(api.solve(small_spec()), step=0, wealth=1.0)["weights"]
    assert sum(weights.values()) == pytest.approx(1)


@pytest.mark.long
def test_the_image_serves_by_itself_and_compiles_nothing(image):
    compiled = image.files("*.nbc")
    settings = {"TARGETRANGE_API_KEYS": "ann:a-key-that-is-long-enough", "TARGETRANGE_PORT": "0"}
    with image.start(image.entrypoint + image.command, settings) as container:
        assert_it_solves_for_ann(container.logged(r"Ready at (\S+) ")[1])
    assert image.files("*.nbc") == compiled != []
    assert image.files("data/appendonlydir")


@pytest.mark.long
def test_the_services_of_compose_get_healthy_and_solve_a_job(image, tmp_path):
    require_tools("redis-server", "redis-cli")
    dot_env = {"TARGETRANGE_API_KEYS": "ann:a-key-that-is-long-enough", "REDIS_PASSWORD": "abc123"}
    api_port, redis_port = free_port(), free_port()
    on_loopback = {
        "8000": str(api_port),
        "redis:6379": f"127.0.0.1:{redis_port}",
        "redis-cli": f"redis-cli -p {redis_port}",
    }
    services = interpolated(SERVICES, dot_env, on_loopback)
    services["redis"]["command"] += ["--port", str(redis_port), "--bind", "127.0.0.1"]

    with ExitStack() as stack:
        for name in sorted(services, key=lambda name: "depends_on" in services[name]):
            service = services[name]
            command = (image.entrypoint if "build" in service else []) + service["command"]
            variables = (dot_env if "env_file" in service else {}) | service["environment"]
            stack.enter_context(image.start(command, variables, tmp_path))
            if "healthcheck" in service:
                form, *check = service["healthcheck"]["test"]
                check = ["sh", "-c", *check] if form == "CMD-SHELL" else check
                eventually(partial(image.succeeds, check, variables))
        assert_it_solves_for_ann(f"http://127.0.0.1:{api_port}")
