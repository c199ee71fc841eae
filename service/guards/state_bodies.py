"""Reads states with the same checks as `bodies`, but faster and in less memory.

The fast parser lets a repeated key pass, and words its errors differently. So its result is used
only if it finds nothing wrong, and finds as many keys as the text has colons.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import ValidationError
from pydantic_core import from_json

from api_schemas.allocation import OnError, State, StateBatch
from api_schemas.errors import InvalidRequestError
from service.guards.bodies import decode_body, validate_body
from targetrange.settings.service import limit_hint

_BYTES_AT_ONCE = 2**16
_BETWEEN_STATES = re.compile(rb"\}\s*(,)\s*\{")
_validate = State.__pydantic_validator__.validate_python


def validate_state(decoded: object) -> State:
    """Validate one decoded state, or raise `InvalidRequestError`."""
    try:
        return _validate(decoded)  # type: ignore[no-any-return]
    except ValidationError:
        return validate_body(State, decoded)


def parse_state(body: bytes) -> State:
    """Decode and validate the body of a request for one allocation."""
    try:
        decoded = from_json(body)
    except ValueError:
        decoded = None
    return validate_state(decoded if _keeps_every_key(body, [decoded]) else decode_body(body))


def read_batch(body: bytes, limit: int) -> tuple[Iterator[object], OnError]:
    """Return a batch's decoded states, of which there may be `limit`, and its `on_error`.

    The states are left to be validated one by one, so that a bad one need not stop the rest.
    """
    start, end = body.find(b"[") + 1, body.rfind(b"]")
    if 0 < start <= end:
        with suppress(InvalidRequestError):
            outline = validate_body(StateBatch, decode_body(body[:start] + body[end:]))
            return _piece_by_piece(body, start, end, limit), outline.on_error
    states, on_error = _all_at_once(body, limit)
    return iter(states), on_error


def _piece_by_piece(body: bytes, start: int, end: int, limit: int) -> Iterator[object]:
    """Decode the states in `body[start:end]` some thousands of bytes at a time.

    A cut that only seems to lie between two states leaves a piece that is not JSON. The whole body
    is then decoded at once.
    """
    count = 0
    while start <= end:
        found = _BETWEEN_STATES.search(body, start + _BYTES_AT_ONCE, end)
        cut = found.start(1) if found else end
        states = _decoded(b"[%b]" % body[start:cut])
        if states is None or count + len(states) > limit:
            yield from _all_at_once(body, limit)[0][count:]
            return
        yield from states
        start, count = cut + 1, count + len(states)


def _decoded(piece: bytes) -> Any:
    with suppress(ValueError):
        states = from_json(piece)
        return states if _keeps_every_key(piece, states) else decode_body(piece)
    return None


def _keeps_every_key(text: bytes, states: list[Any]) -> bool:
    keys = 0
    for state in states:
        if type(state) is not dict:
            return False
        keys += len(state)
        for value in state.values():
            if type(value) is dict:
                keys += len(value)
    return keys == text.count(b":")


def _all_at_once(body: bytes, limit: int) -> tuple[list[object], OnError]:
    batch = decode_body(body)
    states = batch.get("states") if isinstance(batch, dict) else None
    if not isinstance(batch, dict) or not isinstance(states, list):
        return [], validate_body(StateBatch, batch).on_error
    on_error = validate_body(StateBatch, batch | {"states": []}).on_error
    if len(states) > limit:
        detail = (
            f"There are {len(states):,} states, and the most is {limit:,}. Send them in several "
            f"batches. {limit_hint('max_batch_states')}"
        )
        raise InvalidRequestError.at("states", detail=detail)
    return states, on_error
