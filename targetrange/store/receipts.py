"""What makes an upload safe to repeat: its idempotency key, kept for as long as its record."""

from collections.abc import Callable
from typing import Generic, TypeVar, cast

from redis import Redis
from redis.commands.core import Script

from targetrange.store import keys
from targetrange.store.errors import IdempotencyConflictError, NotFoundError
from targetrange.store.jobs import Idempotency
from targetrange.store.scripts import lua_source

REPEATED = b"repeated"
"""A script's reply if another request with the same key was stored first."""

_Record = TypeVar("_Record")


class Receipts(Generic[_Record]):
    """Of one kind of record, which `get` reads by owner and id."""

    def __init__(self, client: Redis, noun: str, get: Callable[[str, str], _Record]) -> None:
        self._client, self._noun, self._get = client, noun, get

    def script(self, name: str) -> Script:
        """One that may use `receipts.lua`. Its last key must be `keys.idempotency`."""
        return self._client.register_script(lua_source("receipts") + lua_source(name))

    def arguments(self, idempotency: Idempotency | None) -> tuple[str, str]:
        """The field and the fingerprint, for a script."""
        if idempotency is None:
            return "", ""
        return f"{self._noun}:{keys.idempotency_field(idempotency.key)}", idempotency.fingerprint

    def find(self, owner: str, idempotency: Idempotency | None) -> _Record | None:
        """The record that this key made."""
        field, fingerprint = self.arguments(idempotency)
        if not (receipt := field and self._client.hget(keys.idempotency(owner), field)):
            return None
        record_id, first_fingerprint = cast(bytes, receipt).decode().split()
        try:
            record = self._get(owner, record_id)
        except NotFoundError:  # Deleted just now, or by a release that knew no receipts.
            drop = lua_source("receipts") + "drop_receipt(ARGV[1])"
            self._client.eval(drop, 1, keys.idempotency(owner), record_id)
            return None
        if fingerprint != first_fingerprint:
            raise IdempotencyConflictError(
                f"This key was used for a different request, which made {self._noun} {record_id}. "
                "Use a new key for a new request."
            )
        return record
