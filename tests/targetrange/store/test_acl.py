"""The ACL of docs/deployment.md, on real servers."""

import re
from contextlib import closing, nullcontext

import pytest

from targetrange.settings.store import StoreSettings
from targetrange.store.probe import AccessDeniedError
from targetrange.store.store import Store
from tests.support.api import endless_spec, problem_of
from tests.support.manual import ROOT, blocks
from tests.support.servers import KINDS, Server
from tests.support.specs import small_spec
from tests.targetrange.samples import history_csv
from tests.targetrange.store.readiness import check

_, USER, *RULES = blocks(ROOT / "docs/deployment.md", "text")[0].split()
COMMANDS = [rule[1:] for rule in RULES if rule.startswith("+")]
OPTIONAL = {"config|get", "info"}
TO_CONNECT = {"ping", "select"}
NOT_FOR_JOBS = {"exec", "hexists", "hlen", "hvals", "multi", "script|exists"}


@pytest.fixture(params=KINDS)
def server(request, tmp_path):
    with Server(tmp_path / "server", kind=request.param) as server:
        server.user_url = f"redis://{USER}:PASSWORD@127.0.0.1:{server.port}/1"
        allow(server)
        yield server


def allow(server, *changes):
    server.client.execute_command("ACL", "SETUSER", USER, "reset", *RULES, *changes)


def test_it_has_every_command_of_the_scripts():
    scripts = "".join(path.read_text() for path in ROOT.glob("targetrange/store/lua/*.lua"))
    used = {name.lower() for name in re.findall(r"redis\.call\('(\w+)'", scripts)}
    assert "time" in used
    assert used <= set(COMMANDS)


def test_each_permission_that_is_missing_is_named(server):
    check(server.user_url)
    with closing(Store(StoreSettings(redis_url=server.user_url))) as store:
        store.check_access()
        for command in sorted(set(COMMANDS) - OPTIONAL - TO_CONNECT):
            allow(server, f"-{command}")
            naming_it = re.escape(f"lacks +{command}. ")
            with pytest.raises(AccessDeniedError, match=naming_it):
                store.check_access()
            is_ready = command in NOT_FOR_JOBS
            with nullcontext() if is_ready else pytest.raises(AccessDeniedError, match=naming_it):
                check(server.user_url)


@pytest.mark.parametrize("keys", ["~other:*", "%R~targetrange:*", "~targetrange:[^o]*"])
def test_keys_that_are_out_of_reach_are_named(server, keys):
    allow(server, "resetkeys", keys)
    with pytest.raises(AccessDeniedError, match=r"lacks ~targetrange:\*"):
        check(server.user_url)


@pytest.mark.long
def test_a_service_needs_nothing_more_and_says_what_it_lacks(server, start_service):
    allow(server, "-time", "-script|load")
    service = start_service(redis_url=server.user_url, lease_seconds=2)
    api = service.api
    service.logged(r"takes no jobs: .* lacks \+script\|load \+time")
    for refused in (api.get("/readyz"), api.post("/v1/jobs", json=small_spec())):
        assert "lacks +script|load +time." in problem_of(refused, 503)["detail"]

    allow(server)
    assert api.is_ready()
    server.client.acl_log_reset()
    once = {"Idempotency-Key": "once"}
    sweep = {"spec": small_spec(labels={"desk": "a"}), "vary": {"target.upper": [1.1, 1.2]}}
    job = api.post("/v1/sweeps", json=sweep, headers=once).json()["id"]
    api.get(f"/v1/jobs/{job}?wait=60").raise_for_status()
    points = api.ended(job)["result"]["points"]
    policy = f"/v1/policies/{points[1]['policy_id']}"
    export = api.get(f"{policy}/export").content
    dataset = api.post("/v1/datasets?kind=returns", content=history_csv("bonds"), headers=once)
    lists = ("jobs", "policies?label=desk:a", "datasets", "aliases")
    answers = [
        api.post("/v1/policies/import", content=export, headers=once),
        api.put("/v1/aliases/live", json={"policy_id": points[0]["policy_id"]}),
        api.post("/v1/policies/live/allocation", json={"step": 0, "wealth": 1.0}),
        api.post(f"/v1/jobs/{api.submit(endless_spec())}/cancel"),
        *(api.get(f"/v1/{route}") for route in lists),
        *map(api.delete, ["/v1/aliases/live", policy, f"/v1/jobs/{job}"]),
        api.delete(dataset.headers["location"]),
    ]
    assert [answer.text for answer in answers if not answer.is_success] == []
    assert "store_memory_bytes" in api.get("/metrics").text
    # redis-py introduces itself with CLIENT commands, and goes on if they are refused.
    refused = {entry["object"] for entry in server.client.acl_log(1000)}
    assert {name for name in refused if not name.startswith("client|")} == set()
