"""Idempotency keys, which make a request that creates a record safe to repeat.

A key is kept for as long as its record. A job holds its own key. For a policy or a dataset, the
owner's hash of keys holds a receipt: the record's id and the fingerprint of the request.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar, cast

from redis import Redis
from redis.commands.core import Script

from targetrange.store import keys
from targetrange.store.errors import IdempotencyConflictError, NotFoundError
from targetrange.store.scripts import lua_source

REPEATED = b"repeated"
"""A script's reply if another request with the same key was stored first."""

_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])*)"')

_Record = TypeVar("_Record")


def unquoted(key: str) -> str:
    """Return the text of a key that is written as a quoted string of RFC 8941, or else the key."""
    quoted = _QUOTED.fullmatch(key)
    return re.sub(r"\\(.)", r"\1", quoted[1]) if quoted else key


@dataclass(frozen=True)
class Idempotency:
    """A request's claim to be carried out only once."""

    key: str
    """The `Idempotency-Key` header, as the client sent it."""
    fingerprint: str
    """A digest that tells a repeat of the request from another request under the same key."""

    @property
    def fields(self) -> list[str]:
        """The fields of the owner's hash that may hold this key. A new record takes the first.

        Releases up to 0.3 kept the quotes of a quoted key, so that spelling is looked up too.
        """
        return [keys.idempotency_field(key) for key in (unquoted(self.key), self.key)]

    def check_repeats(self, noun: str, record_id: str, fingerprint: str | None) -> None:
        """Raise `IdempotencyConflictError` if the record was made by a different request."""
        if fingerprint != self.fingerprint:
            raise IdempotencyConflictError(
                f"This key was used for a different request, which made {noun} {record_id}. "
                "Use a new key for a new request."
            )


class Receipts(Generic[_Record]):
    """The receipts for one kind of record, which `get` reads by owner and id."""

    def __init__(self, client: Redis, noun: str, get: Callable[[str, str], _Record]) -> None:
        self._client, self._noun, self._get = client, noun, get

    def script(self, name: str) -> Script:
        """Register a script that may use `receipts.lua`. Its last key is `keys.idempotency`."""
        return self._client.register_script(lua_source("receipts") + lua_source(name))

    def arguments(self, idempotency: Idempotency | None) -> tuple[str, str]:
        """Return the field and the fingerprint that such a script takes, empty without a key."""
        if idempotency is None:
            return "", ""
        return f"{self._noun}:{idempotency.fields[0]}", idempotency.fingerprint

    def find(self, owner: str, idempotency: Idempotency | None) -> _Record | None:
        """Return the record that this key made, if it still exists."""
        if idempotency is None:
            return None
        fields = [f"{self._noun}:{field}" for field in idempotency.fields]
        receipts = cast(list[bytes | None], self._client.hmget(keys.idempotency(owner), fields))
        if not (receipt := next(filter(None, receipts), None)):
            return None
        record_id, fingerprint = receipt.decode().split()
        try:
            record = self._get(owner, record_id)
        except NotFoundError:  # Deleted just now, or by a release that knew no receipts.
            drop = lua_source("receipts") + "drop_receipt(ARGV[1])"
            self._client.eval(drop, 1, keys.idempotency(owner), record_id)
            return None
        idempotency.check_repeats(self._noun, record_id, fingerprint)
        return record
