"""The quick way of reading states finds what the plain way does."""

import json

import pytest

from api_schemas.errors import InvalidRequestError
from service.guards.state_bodies import parse_state, read_batch

MANY = ",".join(json.dumps({"step": n, "holdings": {"a": 0.1 * n}}) for n in range(4000))


def read(text, limit=10_000):
    states, on_error = read_batch(text.encode(), limit)
    return {"states": [*states], "on_error": on_error}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("reference", ["plain", "09:30", '},{"]' * 30, "\ud800", [{}, {}], None])
def test_pieces_add_up_to_the_batch_whatever_its_texts_hold(reference, indent):
    states = [{"step": n, "reference": reference} for n in range(2500)] + [7, None, []]
    for batch in ({"states": states, "on_error": "report"}, {"on_error": "refuse", "states": []}):
        assert read("\ufeff" + json.dumps(batch, indent=indent)) == batch


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{"states":[%s,{"holdings":{"a":1,"\\u0061":2}}]}', "/states/4000/holdings/a: This key"),
        ('{"states":[%s,{"step":1,"step":1}]}', "/states/4000/step: This key"),
        ('{"states":[%s],"states":[]}', "/states: This key"),
        ('{"states":[%s],"more":[]}', "/more: Unknown field"),
        ('{"states":[%s,]}', "not JSON"),
        ('{"states":[%s],"on_error":"skip"}', "/on_error"),
        ("[%s]", "Give a JSON object"),
    ],
)
def test_a_fault_far_into_a_batch_is_found(text, said):
    with pytest.raises(InvalidRequestError, match=said):
        read(text % MANY)


def test_the_limit_counts_every_piece():
    assert len(read(f'{{"states":[{MANY}]}}', limit=4000)["states"]) == 4000
    with pytest.raises(InvalidRequestError, match="There are 4,000 states"):
        read(f'{{"states":[{MANY}]}}', limit=3999)


def test_one_state_may_not_repeat_a_key_either():
    with pytest.raises(InvalidRequestError, match="/positions/a: This key"):
        parse_state(b'{"step":0,"positions":{"a":1,"a":2}}')
