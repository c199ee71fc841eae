"""Clients generated from the OpenAPI document send what their user wrote, and read every answer."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.releases.usage import RELEASES, use
from tests.support.installing import install, run
from tests.support.needs import require_tools

PROGRAMS = Path(__file__).with_name("generated")
WRITTEN = {
    "assets": ["credit", "equity"],
    "market": {
        "model": "lognormal",
        "expected_returns": {"credit": 0.035, "equity": 0.08},
        "volatilities": {"credit": 0.05, "equity": 0.17},
        "correlations": {"credit": {"equity": 0.2}},
    },
    "horizon": {"periods": 4},
    "target": {"lower": 1, "upper": 1.08},
    "transaction_costs": {"proportional": {"credit": 0.0005, "equity": 0.001}},
    "cash_flows": [{"amount": 0.002}],
    "constraints": {"bounds": {"equity": [0, 0.27]}},
    "solver": {"method": "auto"},
}

pytestmark = pytest.mark.long


@pytest.fixture
def folder(api, tmp_path):
    folder = shutil.copytree(PROGRAMS, tmp_path / "program")
    (folder / "openapi.json").write_bytes(api.get("/openapi.json").content)
    return folder


def assert_it_was_answered_as_plain_http_is(api, printed):
    policy_id = api.solve(WRITTEN)
    spec, allocation = api.policy(policy_id)["spec"], api.allocation(policy_id, step=0, wealth=1)
    assert spec["solver"]["mesh"] == "continuous"
    assert json.loads(printed) == {"sent": WRITTEN, "spec": spec, "weights": allocation["weights"]}


def test_typescript(service, folder):
    require_tools("node", "npm")
    run("npm", "install", "--ignore-scripts", "--no-audit", cwd=folder)
    tools = folder / "node_modules/.bin"
    run(tools / "openapi-typescript", "openapi.json", "-o", "schema.ts", cwd=folder)
    run(tools / "tsc", "--strict", "--module", "nodenext", "program.ts", cwd=folder)
    printed = run("node", "program.js", service.url, cwd=folder)
    assert_it_was_answered_as_plain_http_is(service.api, printed)


def test_python(start_service, folder):
    # In an environment of its own, as the generator caps httpx below our version.
    tools = install(folder / "venv", sys.executable, "-r", folder / "requirements.txt")
    generate = "generate --path openapi.json --meta none --output-path generated --fail-on-warning"
    path = f"{tools}{os.pathsep}{os.environ['PATH']}"
    run(tools / "openapi-python-client", *generate.split(), cwd=folder, PATH=path)

    service = start_service()
    calls = json.dumps([*calls_for_all_that_is_stored(service.api)])
    program = [tools / "python", "program.py", service.url]
    done = subprocess.run(program, cwd=folder, input=calls, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert_it_was_answered_as_plain_http_is(service.api, done.stdout)


def calls_for_all_that_is_stored(api):
    """Operations and their arguments, for records of every kind with every release's features."""
    for release in RELEASES.values():
        for request, _ in use(api, release).exchanges:
            if "json" in request:
                policy_id = request["url"].split("/")[3]
                first, *others = request["json"]["states"]
                states = [first | {"outlook": True}, {"step": 99, "wealth": 1}, *others]
                batch = {"states": states, "on_error": "report"}
                yield "allocate_batch", {"policy_id": policy_id, "states": batch}
    for job in api.all_of("/v1/jobs"):
        yield "get_job", {"job_id": job["id"]}
    for policy in api.all_of("/v1/policies"):
        for operation in ("get_policy", "get_profile", "get_coefficients"):
            yield operation, {"policy_id": policy["id"]}
    yield "get_policy_report", {"policy_id": policy["id"]}
    yield "delete_job", {"job_id": job["id"]}
    for listed in ("jobs", "policies", "datasets", "aliases"):
        yield f"list_{listed}", {}
    yield from ((operation, {}) for operation in ("check_readiness", "get_metrics"))
