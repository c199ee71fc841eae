"""The `Idempotency-Key` header of every route that creates a record."""

from hashlib import sha256
from typing import Annotated

from fastapi import Header
from pydantic import AfterValidator

from targetrange.store.idempotency import Idempotency, unquoted

_LONGEST_KEY = 255


def _check_length(key: str | None) -> str | None:
    if key is not None and not 1 <= len(unquoted(key)) <= _LONGEST_KEY:
        raise ValueError(f"Give a key of 1 to {_LONGEST_KEY} characters")
    return key


IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        description=f"Up to {_LONGEST_KEY} characters of yours, bare or in double quotes. "
        "A repeat of the request with it gets the first record.",
    ),
    AfterValidator(_check_length),
]


def idempotency_of(key: str | None, file: bytes, options: str = "") -> Idempotency | None:
    """Fingerprint an upload by its file and options, since a form wraps it differently each time.

    This hashes the whole file, so call it off the event loop.
    """
    if key is None:
        return None
    return Idempotency(key, sha256(sha256(file).digest() + options.encode()).hexdigest())
