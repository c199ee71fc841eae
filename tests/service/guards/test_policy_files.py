import pytest

from targetrange.engine.policy import archive
from tests.service.guards.holders import START
from tests.support.api import faults_of

STATES = [START] + [
    {"step": step, "wealth": wealth, "holdings": {"stocks": 0.3}}
    for step in range(4)
    for wealth in (0.9, 1.03, 1.2)
]


def answers(api, policy_id):
    batch = api.post(f"/v1/policies/{policy_id}/allocations", json={"states": STATES}).json()
    return [answer | {"policy_id": None} for answer in batch["allocations"]]


@pytest.mark.parametrize("as_form", [False, True])
def test_an_imported_policy_is_the_same_under_a_new_id(
    api, holder, policy_id, policy_file, as_form
):
    bob = holder("bob")
    body = {"files": {"file": ("p.zip", policy_file)}} if as_form else {"content": policy_file}
    created = bob.post("/v1/policies/import", **body)
    assert created.status_code == 201
    copy, original = created.json(), api.policy(policy_id)
    assert copy == bob.get(created.headers["location"]).json()
    assert {name for name in original if copy[name] != original[name]} == {"id", "created_at"}
    assert bob.get("/v1/policies?limit=1").json()["items"][0]["id"] == copy["id"]
    assert answers(bob, copy["id"]) == answers(api, policy_id)

    exported = bob.get(f"/v1/policies/{copy['id']}/export")
    assert exported.content == policy_file
    assert exported.headers["content-disposition"] == f'attachment; filename="{copy["id"]}.zip"'


def flipped(file):
    middle = len(file) // 2
    return file[:middle] + bytes([file[middle] ^ 1]) + file[middle + 1 :]


def repacked(file, **changes):
    header, arrays = archive.unpack(file)
    return archive.pack(header | changes, arrays)


@pytest.mark.parametrize(
    ("spoil", "hint"),
    [
        (lambda file: b"", "not a policy file"),
        (lambda file: b'{"id": "policy"}', "not a policy file"),
        (lambda file: file[:-100], "damaged"),
        (flipped, "damaged"),
        (lambda file: repacked(file, mandate={}), "damaged"),
        (lambda file: repacked(file, format_version=archive.FORMAT_VERSION + 1), "Upgrade"),
    ],
    ids=["empty", "other", "cut short", "one bit", "hollow", "newer"],
)
def test_a_damaged_or_newer_file_is_refused_and_not_stored(holder, policy_file, spoil, hint):
    bob = holder("bob")
    before = bob.get("/v1/policies").json()
    assert hint in faults_of(bob.post("/v1/policies/import", content=spoil(policy_file)))[""]
    assert bob.get("/v1/policies").json() == before
