"""Programs written against a release keep working, and what it stored still opens."""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from targetrange import LocalPolicy
from tests.releases.sources import Source, source_of
from tests.releases.usage import RELEASES, Usage, use
from tests.support.compatibility import assert_holds
from tests.support.installing import CHECKOUT, run
from tests.support.processes import Service

pytestmark = pytest.mark.long


class Release(NamedTuple):
    source: Source
    folder: Path
    """Holds the `data` of its service."""
    usage: Usage
    openapi: dict


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    features = RELEASES[request.param]
    source, folder = source_of(features.commit, request.config), tmp_path_factory.mktemp("release")
    with Service(folder, program=source.program) as old:
        usage = use(old.api, features)
        return Release(source, folder, usage, old.api.get("/openapi.json").json())


@pytest.fixture(scope="module")
def upgraded(release):
    """Today's service, on the folder that the release left."""
    with Service(release.folder) as service:
        yield service


def test_all_that_it_stored_gives_the_same_answers(release, upgraded):
    for request, answer in release.usage.exchanges:
        today = upgraded.api.request(**request).raise_for_status().json()
        assert_holds(today, answer, request["url"])


def test_all_that_it_stored_has_a_report(release, upgraded):
    studies = [job for job in upgraded.api.all_of("/v1/jobs") if not job["policy_id"]]
    for route in [*release.usage.exports, *(f"/v1/jobs/{j['id']}" for j in studies)]:
        assert "<h1>" in upgraded.api.get(f"{route}/report").raise_for_status().text


def test_its_exports_open_in_a_service_and_in_a_notebook(release, api, tmp_path):
    batches = {each.request["url"]: each for each in release.usage.exchanges}
    for route, export in release.usage.exports.items():
        request, answer = batches[f"{route}/allocations"]
        expected = [each | {"policy_id": "any"} for each in answer["allocations"]]
        imported = api.post("/v1/policies/import", content=export).raise_for_status().json()
        served = api.post(f"/v1/policies/{imported['id']}/allocations", json=request["json"])
        (tmp_path / "export.zip").write_bytes(export)
        local = LocalPolicy.load(tmp_path / "export.zip").allocate_batch(request["json"]["states"])
        for today in (served.json()["allocations"], [each.model_dump() for each in local]):
            assert_holds([each | {"policy_id": "any"} for each in today], expected, route)


def test_its_specs_and_datasets_solve_to_the_same_figures(release, upgraded):
    answers = {request["url"]: answer for request, answer in release.usage.exchanges}
    policies = [answers[route] for route in release.usage.exports]
    for policy in policies:
        again = upgraded.api.policy(upgraded.api.solve(policy["spec"]))
        old, new = policy["evaluation"], again["evaluation"]
        # Rounding has changed, and with it some close choices.
        error, solver = old["objective_standard_error"], policy["spec"]["solver"]
        if price := policy["miss_penalty"]:
            # Where the chance jumps with the price, either side of the jump is as good, net of it.
            earned = new["objective"] - old["objective"]
            risked = new["probability_below"] - old["probability_below"]
            assert again["limit_met"]
            assert earned - price * risked > -2 * error, solver
        else:
            assert new["objective"] == pytest.approx(old["objective"], abs=error / 2), solver
            assert new["mean"] == pytest.approx(old["mean"], rel=0.001), solver
    again = upgraded.api.policy(upgraded.api.solve(release.usage.spec_on_dataset))
    assert again["market"]["data_hash"] in {policy["market"]["data_hash"] for policy in policies}


def test_its_examples_run_on_todays_package_and_its_client_on_todays_service(release, service):
    examples = release.source.folder / "examples"
    here = {"cwd": release.folder, "TARGETRANGE_URL": service.url}
    today = here | {"PYTHONPATH": str(CHECKOUT)}
    for program in changed_since(examples, "*.py"):
        assert run(sys.executable, program, **today)
    for spec in changed_since(examples, "*.yaml"):
        assert "policy_" in run(sys.executable, "-m", "targetrange", "solve", spec, "--id", **today)
    assert "Step 11" in run(*release.source.python, examples / "monthly_rebalancing.py", **here)


def test_its_client_reads_what_it_stored(release, upgraded):
    script = (
        "import targetrange; client = targetrange.Client();"
        "jobs = [client.get_job(each.id) for each in client.list_jobs()];"
        "print(len(jobs + [client.get_policy(each.id) for each in client.list_policies()]))"
    )
    read = run(*release.source.python, "-c", script, cwd=CHECKOUT, TARGETRANGE_URL=upgraded.url)
    assert int(read) == len(upgraded.api.all_of("/v1/jobs") + upgraded.api.all_of("/v1/policies"))


def test_no_python_name_argument_or_flag_has_gone(release):
    script = Path(__file__).with_name("surface.py")
    old = run(*release.source.python, script, cwd=release.folder)
    today = run(sys.executable, script, cwd=release.folder, PYTHONPATH=str(CHECKOUT))
    assert_holds(json.loads(today), json.loads(old), "")


def test_no_route_field_choice_or_default_has_gone_and_no_request_needs_more(release, api):
    old, today = (set(terms(each)) for each in (release.openapi, api.get("/openapi.json").json()))
    assert len(old) > 1000
    assert sorted(each for each in old - today if each[-2] != "requires") == []
    demands = [each for each in today - old if each[-2] == "requires" and each[2] == "request"]
    assert sorted(each for each in demands if (*each[:-2], "type", "object") in old) == []


def changed_since(examples, pattern):
    """The manual's tests run the others."""
    todays = {path.read_bytes() for path in (CHECKOUT / "examples").glob(pattern)}
    return [path for path in sorted(examples.glob(pattern)) if path.read_bytes() not in todays]


def terms(document):
    """Every route, parameter, field, type, choice and default, by its path from a route."""

    def within(schema, *path):
        if "$ref" in schema:
            name = schema["$ref"].rpartition("/")[2]
            yield from within(document["components"]["schemas"][name], *path)
        for option in schema.get("anyOf", []) + schema.get("oneOf", []):
            yield from within(option, *path)
        for name, field in schema.get("properties", {}).items():
            yield from within(field, *path, name)
        for key in ("items", "additionalProperties"):
            if isinstance(schema.get(key), dict):
                yield from within(schema[key], *path, "*")
        yield from ((*path, "requires", name) for name in schema.get("required", []))
        choices = [*schema.get("enum", []), *([schema["const"]] if "const" in schema else [])]
        yield from ((*path, "choice", str(choice)) for choice in choices)
        for key in ("type", "default", "x-default"):
            if isinstance(schema.get(key), str | int | float):
                yield (*path, key.removeprefix("x-"), str(schema[key]))

    for route, operations in document["paths"].items():
        for method, operation in operations.items():
            yield method, route
            for parameter in operation.get("parameters", []):
                yield from within(parameter["schema"], method, route, parameter["name"])
            bodies = {"request": operation.get("requestBody", {}), **operation["responses"]}
            for side, body in bodies.items():
                for content in body.get("content", {}).values():
                    yield from within(content.get("schema", {}), method, route, side)
