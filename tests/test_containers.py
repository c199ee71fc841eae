"""What can be checked of the container files without a container engine."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
import yaml

from targetrange.cli import app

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
