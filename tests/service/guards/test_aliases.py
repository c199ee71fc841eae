from tests.service.guards.holders import KEYS, START, imported
from tests.support.api import problem_of


def test_a_move_of_an_alias_holds_at_once_in_another_process(api, holder, policy_file):
    elsewhere = holder("default")
    for policy_id in [imported(api, policy_file) for _ in range(2)] * 3:
        api.put("/v1/aliases/moving", json={"policy_id": policy_id}).raise_for_status()
        assert elsewhere.allocation("moving", **START)["policy_id"] == policy_id


def test_an_owner_at_the_limit_of_aliases_can_still_move_them(rotated, policy_file):
    api = rotated(KEYS["bare"])
    first, second = ({"policy_id": imported(api, policy_file)} for _ in range(2))
    assert api.put("/v1/aliases/one", json=first).is_success
    assert "MAX_ALIASES" in problem_of(api.put("/v1/aliases/two", json=first), 409)["detail"]
    assert api.put("/v1/aliases/one", json=second).is_success
