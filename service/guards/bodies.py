"""Reading JSON bodies.

FastAPI's own reader has no size limit, lets the last of two equal keys win, and fails on NaN
when it echoes a bad body. Routes therefore read theirs here, and declare them in `openapi.py`.
"""

import json
from collections import Counter
from itertools import islice
from typing import Any, TypeVar

from fastapi import HTTPException, Request
from pydantic import BaseModel, ValidationError
from starlette.concurrency import run_in_threadpool

from api_schemas.errors import InvalidRequestError, parse
from service.guards.json_shape import shape_of
from service.resources.context import resources
from targetrange.settings.service import ServiceSettings, limit_hint

LARGEST_BODY_ON_THE_LOOP = 32_768
"""Larger bodies are handled in a thread. A usual state is answered sooner than a thread starts."""

_MOST_FAULTS_LISTED = 50_000
_MEMBERS_KEPT = 20

_Model = TypeVar("_Model", bound=BaseModel)


async def read_body(request: Request) -> bytes:
    """Return the request's body, provided that it is small and shallow enough to decode."""
    settings = resources(request).settings
    limit = settings.max_body_bytes
    chunks, size = [], 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            raise _too_large(f"is larger than {limit:,} bytes", "max_body_bytes")
        chunks.append(chunk)
    body = b"".join(chunks)
    if size > LARGEST_BODY_ON_THE_LOOP:
        await run_in_threadpool(_check_shape, body, settings)
    elif (
        size > settings.max_body_values
        or body.count(b"[") + body.count(b"{") > settings.max_body_depth
    ):
        _check_shape(body, settings)
    return body


def parse_body(model: type[_Model], body: bytes) -> _Model:
    """Decode and validate, or raise `InvalidRequestError`. Its time grows with the body."""
    return validate_body(model, decode_body(body))


def validate_body(model: type[_Model], decoded: object) -> _Model:
    """Validate decoded JSON, or raise `InvalidRequestError` with the first faults."""
    try:
        return model.model_validate(decoded)
    except ValidationError as error:
        faults = error.error_count()
    # Listing a million faults would take gigabytes, and only the first few are shown.
    parse(model, decoded if faults <= _MOST_FAULTS_LISTED else _truncated(decoded))
    detail = f"The body has {faults:,} faults, too many to list. Send less, to see the first ones."
    raise InvalidRequestError.at(detail=detail)


def _truncated(node: object) -> object:
    """Return the same JSON, with only the first members of each list and object."""
    if isinstance(node, dict):
        return {key: _truncated(value) for key, value in islice(node.items(), _MEMBERS_KEPT)}
    if isinstance(node, list):
        return [_truncated(item) for item in node[:_MEMBERS_KEPT]]
    return node


def _check_shape(body: bytes, settings: ServiceSettings) -> None:
    shape = shape_of(body)
    if shape.depth > settings.max_body_depth:
        detail = (
            f"The body is nested more than {settings.max_body_depth} deep. Send the JSON object "
            f"that /docs describes. {limit_hint('max_body_depth')}"
        )
        raise InvalidRequestError.at(detail=detail)
    if shape.values > settings.max_body_values:
        raise _too_large(f"holds more than {settings.max_body_values:,} values", "max_body_values")


def _too_large(fault: str, setting: str) -> HTTPException:
    advice = "Split a batch, or upload history as a dataset."
    return HTTPException(413, f"The body {fault}. {advice} {limit_hint(setting)}")


class _RepeatedKeyError(Exception):
    pass


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise _RepeatedKeyError
    return members


_DECODER = json.JSONDecoder(object_pairs_hook=_refuse_repeats)


def decode_body(body: bytes) -> object:
    """Decode a body that `read_body` has passed. A key that is given twice is refused."""
    if not body.strip():
        raise InvalidRequestError.at(detail="The body is empty. Send a JSON object.")
    try:
        text = body.decode("utf-8-sig")
        try:
            return _DECODER.decode(text)
        except _RepeatedKeyError:
            path = _first_repeat(json.loads(text, object_pairs_hook=tuple))
    except UnicodeDecodeError as error:
        detail = f"The body is not UTF-8 (see byte {error.start}). Save it in that encoding."
    except json.JSONDecodeError as error:
        detail = f"The body is not JSON. Line {error.lineno}, column {error.colno}: {error.msg}."
    except ValueError:
        detail = "A number in the body has thousands of digits. Shorten it."
    else:
        raise InvalidRequestError.at(*path, detail="This key is given more than once. Keep one.")
    raise InvalidRequestError.at(detail=detail)


def _first_repeat(node: object) -> list[str | int]:
    """Return the path to a repeated key, in JSON whose objects are tuples of pairs."""
    children: list[tuple[Any, object]] = []
    if isinstance(node, tuple):
        children = list(node)
        for key, count in Counter(key for key, _ in children).items():
            if count > 1:
                return [key]
    elif isinstance(node, list):
        children = list(enumerate(node))
    for key, child in children:
        if path := _first_repeat(child):
            return [key, *path]
    return []
