import json
import re

import pytest


def operations(document):
    return {
        f"{method.upper()} {path}": operation
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }


def test_health_checks_pass(api):
    assert api.get("/healthz").json() == api.get("/readyz").json() == {"status": "ok"}


def test_the_root_leads_to_docs_that_need_no_other_host(api):
    page = api.get("/", follow_redirects=True)
    assert page.url.path == "/docs"
    links = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert links
    assert all(link.startswith("/") and api.get(link).is_success for link in links)


def test_every_reference_in_the_openapi_document_resolves(api):
    document = api.get("/openapi.json").json()
    names = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document)))
    assert {"JobSpec", "State", "StateBatch", "ProblemDetails"} <= names
    assert names == set(document["components"]["schemas"])
    assert api.get("/openapi.json").json() == document


def test_every_route_parameter_answer_and_field_is_described(api):
    document = api.get("/openapi.json").json()
    described = {}
    for name, operation in operations(document).items():
        described[name] = operation
        described |= {f"{name} {each['name']}": each for each in operation.get("parameters", [])}
        described |= {f"{name} {code}": each for code, each in operation["responses"].items()}
        assert set(operation["tags"]) <= {tag["name"] for tag in document["tags"]}
    for name, schema in document["components"]["schemas"].items():
        described[name] = schema
        described |= {f"{name}.{key}": each for key, each in schema.get("properties", {}).items()}
    # Pydantic leaves out a field's description where it repeats that of the field's model.
    missing = [n for n, each in described.items() if not each.get("description", each.get("$ref"))]
    assert not missing, missing


@pytest.mark.long
def test_the_example_of_every_json_body_runs_as_it_stands(api):
    document = api.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    policy_id = api.solve(schemas["JobSpec"]["examples"][0])
    tried = set()
    for name, operation in operations(document).items():
        if body := operation.get("requestBody", {}).get("content", {}).get("application/json"):
            model = body["schema"]["$ref"].rpartition("/")[2]
            for example in schemas[model]["examples"]:
                route = name.format(policy_id=policy_id, name="example").split()
                own = {"policy_id": policy_id} if "policy_id" in example else {}
                answer = api.request(*route, json=example | own)
                assert answer.is_success, (name, answer.text)
                if answer.status_code == 202:
                    assert api.ended(answer.json()["id"])["status"] == "succeeded"
                tried.add(model)
    assert tried >= {"JobSpec", "SweepRequest", "BacktestRequest", "State", "StateBatch"}
