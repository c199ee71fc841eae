"""Schemathesis makes up requests from the OpenAPI document, and holds the answers to it."""

import subprocess
import sys

import pytest

from tests.support.specs import small_spec

KEY = "5e8a2c7f1b9d4036a7c1"
PRICES = "date,stocks\n2020-01-31,100\n2020-02-29,97\n2020-03-31,104\n"
CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "ignored_auth",
)
CONFIGURATION = """
[parameters]
job_id = "{job_id}"
policy_id = "{policy_id}"
dataset_id = "{dataset_id}"
"path.name" = "live"
"""


def run_schemathesis(url, folder, *selection):
    run = subprocess.run(
        [
            *(sys.executable, "-m", "schemathesis.cli", "run", f"{url}/openapi.json", *selection),
            *("--header", f"Authorization: Bearer {KEY}", "--checks", ",".join(CHECKS)),
            *("--phases", "examples,coverage,fuzzing", "--max-examples", "25", "--seed", "1"),
            *("--suppress-health-check", "all", "--request-timeout", "120", "--no-shrink"),
        ],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=1800,
    )
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.long
def test_no_request_gets_a_5xx_or_an_answer_outside_the_document(start_service, tmp_path):
    service = start_service(api_keys=f"tester:{KEY}", max_solve_core_seconds=5)
    api = service.api
    api.headers["Authorization"] = f"Bearer {KEY}"
    job = api.ended(api.submit(small_spec()))
    dataset = api.post("/v1/datasets?kind=prices", content=PRICES).raise_for_status().json()
    ids = {"job_id": job["id"], "policy_id": job["policy_id"], "dataset_id": dataset["id"]}
    aliased = {"policy_id": api.solve(small_spec())}
    api.put("/v1/aliases/live", json=aliased).raise_for_status()
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(**ids))

    # Deletions come last, so that the other routes meet real records.
    run_schemathesis(service.url, tmp_path, "--exclude-method", "DELETE")
    run_schemathesis(service.url, tmp_path, "--include-method", "DELETE")
    assert f"GET /v1/jobs/{job['id']}/report 200" in service.log
    assert f"DELETE /v1/policies/{job['policy_id']} 204" in service.log
    assert "Traceback" not in service.log
