import pytest
from pydantic import ValidationError

from targetrange.settings.api_keys import KeyRing
from targetrange.settings.service import ServiceSettings


def test_an_owner_may_have_several_keys_and_a_bare_key_is_its_own_owner():
    ring = KeyRing.parse("Ann Lee:one, Ann Lee : two,three,four")
    one, two, three, four = map(ring.identify, (b"one", b"two", b"three", b"four"))
    assert one.owner == two.owner
    assert one.key_id != two.key_id
    assert len({one.owner, three.owner, four.owner}) == 3
    assert ring.identify(b"") is ring.identify(b"Ann Lee") is None


def test_no_key_is_kept_even_as_the_name_of_an_owner():
    assert "secret" not in repr(vars(KeyRing.parse("secret1,secret1:secret2,ann:secret3")))


@pytest.mark.parametrize(
    "entry", ["", " ", "bob:", ":secret", "bob:secret:secret", "bob:sec ret", "secreté", "bob:key"]
)
def test_a_malformed_entry_is_named_by_position_and_never_shown(entry):
    with pytest.raises(ValidationError, match="Entry 2") as caught:
        ServiceSettings(redis_url="redis://localhost", api_keys=f"ann:key,{entry}")
    assert "secret" not in str(caught.value)
