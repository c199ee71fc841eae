import json

import pytest
from pydantic_core import to_json

from api_schemas.base import Notice
from api_schemas.errors import parse
from api_schemas.spec import JobSpec
from targetrange.store.errors import NewerFormatError
from targetrange.store.work_orders import ORDER_FORMAT, WorkOrder
from tests.support.histories import history_spec
from tests.support.specs import small_spec


def test_specs_come_back_as_written_and_share_their_history():
    bodies = [history_spec(), history_spec(risk_free_rate=0.02), history_spec(seed=1), small_spec()]
    order, notices = WorkOrder(), [Notice(code="common_window", message="Short.")]
    for body in bodies:
        order.add(parse(JobSpec, body), notices)
    stored = WorkOrder.decode(order.encode())
    assert [stored.task(at)[0].model_dump(exclude_unset=True) for at in range(4)] == bodies
    assert stored.task(3)[1] == notices
    first_value = bodies[0]["market"]["series"]["stocks"][0]
    assert order.encode().count(to_json(first_value)) == 1


def test_an_order_of_a_later_release_is_not_misread():
    with pytest.raises(NewerFormatError):
        WorkOrder.decode(json.dumps({"format": ORDER_FORMAT + 1}).encode())
