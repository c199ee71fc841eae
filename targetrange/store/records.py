"""What policies and datasets have in common: each is one hash, written once and never changed.

The hash has a `format`, a `created_at`, a `summary` in JSON and perhaps `labels`. If it was sent
with an idempotency key, the owner's hash of those keys has a receipt for it: the key's field holds
"id fingerprint", and the id holds the name of that field.
"""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar, cast

from pydantic import BaseModel
from redis import Redis

from targetrange.settings.service import limit_hint
from targetrange.store import keys
from targetrange.store.errors import ConflictError, NotFoundError, check_format
from targetrange.store.idempotency import Idempotency
from targetrange.store.paging import Wanted, newest_ids
from targetrange.store.scripts import run_script
from targetrange.wording.formats import listing

_Record = TypeVar("_Record", bound=BaseModel)
_Entry = TypeVar("_Entry", bound=BaseModel)


class RecordStore(Generic[_Record, _Entry]):
    """Reads, adds and deletes one kind of record. Another owner's is a `NotFoundError`."""

    noun: ClassVar[str]
    newest_format: ClassVar[int]
    key: "staticmethod[[str, str], str]"
    index: "staticmethod[[str], str]"
    model: type[_Record]
    entry: tuple[str, type[_Entry]]
    """The field of the hash from which lists are served, and its model."""

    def __init__(self, client: Redis) -> None:
        self._client = client

    def get(self, owner: str, record_id: str) -> _Record:
        """Return a record's description, without its file or its values."""
        stored = self._read(owner, record_id, "summary", "created_at", "labels")
        return _decoded(self.model, record_id, *stored)

    def page(
        self, owner: str, limit: int, cursor: str | None, labels: Wanted = ()
    ) -> tuple[list[_Entry], str | None]:
        """Return a page of records with these labels, newest first, and the next cursor."""
        (field, model), key_of = self.entry, partial(self.key, owner)
        ids, next_cursor = newest_ids(
            self._client, self.index(owner), limit, cursor, labels, key_of
        )
        pipeline = self._client.pipeline(transaction=False)
        for record_id in ids:
            pipeline.hmget(key_of(record_id), ["format", field, "created_at", "labels"])
        entries = []
        for record_id, (version, *stored) in zip(ids, pipeline.execute(), strict=True):
            if version is not None:  # It may have been deleted since the index was read.
                check_format(self.noun, version, self.newest_format)
                entries.append(_decoded(model, record_id, *stored))
        return entries, next_cursor

    def find(self, owner: str, idempotency: Idempotency | None) -> _Record | None:
        """Return the record that this key made, if it still exists."""
        if idempotency is None:
            return None
        fields = [f"{self.noun}:{field}" for field in idempotency.fields]
        receipts = cast(list[bytes | None], self._client.hmget(keys.idempotency(owner), fields))
        if not (receipt := next(filter(None, receipts), None)):
            return None
        record_id, fingerprint = receipt.decode().split()
        try:
            record = self.get(owner, record_id)
        except NotFoundError:  # Deleted just now, or by a release that left its receipt behind.
            run_script(self._client, "delete_record", self._keys(owner, record_id), record_id)
            return None
        idempotency.check_repeats(self.noun, record_id, fingerprint)
        return record

    def delete(self, owner: str, record_id: str) -> None:
        """Delete a record, unless an alias stands for it: somebody may be trading on that."""
        aliases = [keys.aliases(owner)] if self.noun == "policy" else []
        own = [*self._keys(owner, record_id), *aliases]
        reply = run_script(self._client, "delete_record", own, record_id)
        if isinstance(reply, list):
            names = listing(sorted(name.decode() for name in reply), 10)
            raise ConflictError(
                f"{record_id} is in use as {names}. Move or delete its aliases first."
            )
        if not reply:
            raise NotFoundError(self.noun, record_id)

    def _add(
        self,
        owner: str,
        record_id: str,
        fields: Mapping[str, bytes | str],
        idempotency: Idempotency | None,
        most: int | None = None,
    ) -> _Record:
        """Store a record, or return the one that the idempotency key made before."""
        transaction = self._client.pipeline(transaction=True)
        # These are written outside the script, which would copy a large file twice more.
        for name, value in fields.items():
            transaction.hset(self.key(owner, record_id), name, value)
        receipt = ("", "")
        if idempotency:
            receipt = (f"{self.noun}:{idempotency.fields[0]}", idempotency.fingerprint)
        own = [*self._keys(owner, record_id), keys.sequence(owner)]
        run_script(transaction, "add_record", own, record_id, most or "", *receipt)
        reply = transaction.execute()[-1]
        if reply == b"repeated":
            first = self.find(owner, idempotency)
            return first or self._add(owner, record_id, fields, idempotency, most)
        if reply == b"too_many":
            raise ConflictError(
                f"You have {most} {self.noun}s, which is the most. Delete one, as jobs and "
                f"policies do not need it. {limit_hint(f'max_{self.noun}s_per_owner')}"
            )
        return _decoded(self.model, record_id, fields["summary"], reply, fields.get("labels"))

    def _read(self, owner: str, record_id: str, *fields: str) -> list[bytes]:
        version, *stored = self._client.hmget(self.key(owner, record_id), ["format", *fields])
        if version is None:
            raise NotFoundError(self.noun, record_id)
        check_format(self.noun, version, self.newest_format)
        return cast(list[bytes], stored)

    def _keys(self, owner: str, record_id: str) -> list[str]:
        return [self.key(owner, record_id), self.index(owner), keys.idempotency(owner)]


def _decoded(model: type[_Entry], record_id: str, body: Any, created: Any, labels: Any) -> _Entry:
    own = {"id": record_id, "created_at": created, "labels": json.loads(labels or "{}")}
    return model.model_validate(json.loads(body) | own)
