import json
import re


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


def test_the_documented_examples_work(api):
    schemas = api.get("/openapi.json").json()["components"]["schemas"]
    policy_id = api.solve(schemas["JobSpec"]["examples"][0])
    for route, model in [("allocation", "State"), ("allocations", "StateBatch")]:
        answer = api.post(f"/v1/policies/{policy_id}/{route}", json=schemas[model]["examples"][0])
        assert answer.status_code == 200
