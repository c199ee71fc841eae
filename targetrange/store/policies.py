"""Stored policies. One is written once, by its job's commit or an import, and never changes."""

import json
from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

import redis
import redis.asyncio

from api_schemas.policy import Policy, PolicyEntry, PolicyOutline, PolicySummary
from targetrange.store import keys
from targetrange.store.aliases import AliasStore
from targetrange.store.errors import NotFoundError, StoreError, check_format
from targetrange.store.idempotency import REPEATED, Idempotency, Receipts
from targetrange.store.job_records import datetime_of, new_id
from targetrange.store.paging import Wanted, newest_ids
from targetrange.wording.formats import listing

POLICY_FORMAT = 3
"""Format 2 may have `labels`. Format 3 may have `initial_peak`, and has a file of version 4."""


class AliasedPolicyError(StoreError):
    """An alias stands for the policy, so somebody may be trading on it."""


@dataclass(frozen=True)
class NewPolicy:
    """A policy that is ready to be stored, under an id that is already chosen."""

    summary: PolicySummary
    file: bytes
    """All that answers allocations, in the engine's own format."""
    id: str = field(default_factory=lambda: new_id("policy"))

    def fields(self) -> dict[str, bytes | str]:
        """Return the fields of its hash, from which lists are served without the file."""
        labels = self.summary.spec.labels
        return {
            "format": str(POLICY_FORMAT),
            "outline": PolicyOutline.of(self.summary).model_dump_json(),
            "summary": self.summary.model_dump_json(),
            "file": self.file,
            **({"labels": json.dumps(labels)} if labels else {}),
        }


class PolicyStore:
    """Reads, adds and deletes an owner's policies. Each is one hash."""

    def __init__(self, client: redis.Redis, async_client: redis.asyncio.Redis) -> None:
        self._client = client
        self._async_client = async_client
        self.receipts = Receipts(client, "policy", self.get)
        self._list = self.receipts.script("list_policy")
        self._delete = self.receipts.script("delete_policy")
        self.aliases = AliasStore(client, async_client)

    def add(self, owner: str, policy: NewPolicy, idempotency: Idempotency | None = None) -> Policy:
        """Store an imported policy, or return the one that the idempotency key made before."""
        key = keys.policy(owner, policy.id)
        transaction = self._client.pipeline(transaction=True)
        # Outside the script, which would copy a large file twice more.
        for name, value in policy.fields().items():
            transaction.hset(key, name, value)
        self._list(
            keys=[key, keys.policy_index(owner), keys.sequence(owner), keys.idempotency(owner)],
            args=[policy.id, *self.receipts.arguments(idempotency)],
            client=transaction,
        )
        created_at = transaction.execute()[-1]
        if created_at == REPEATED:
            return self.receipts.find(owner, idempotency) or self.add(owner, policy, idempotency)
        own = {"id": policy.id, "created_at": datetime_of(created_at)}
        return Policy(**dict(policy.summary) | own, labels=policy.summary.spec.labels)

    async def exists(self, owner: str, policy_id: str) -> bool:
        """Say whether the policy is stored, in one round trip on the event loop."""
        return bool(await self._async_client.exists(keys.policy(owner, policy_id)))

    def get(self, owner: str, policy_id: str) -> Policy:
        """Return the policy's description, without reading its file."""
        stored = self._read(owner, policy_id, "summary")
        return Policy.model_validate(_identified(policy_id, *stored))

    def file(self, owner: str, policy_id: str) -> bytes:
        """Return the policy's file, as it is exported."""
        return self._read(owner, policy_id, "file")[0]

    def page(
        self, owner: str, limit: int, cursor: str | None, labels: Wanted = ()
    ) -> tuple[list[PolicyEntry], str | None]:
        """Return a page of policies that have these labels, and the next cursor."""
        index, key_of = keys.policy_index(owner), partial(keys.policy, owner)
        ids, next_cursor = newest_ids(self._client, index, limit, cursor, labels, key_of)
        pipeline = self._client.pipeline(transaction=False)
        for policy_id in ids:
            pipeline.hmget(key_of(policy_id), _with_identity("outline"))
        entries = []
        for policy_id, (version, *stored) in zip(ids, pipeline.execute(), strict=True):
            if version is not None:  # It may have been deleted since the index was read.
                check_format("policy", version, POLICY_FORMAT)
                entries.append(PolicyEntry.model_validate(_identified(policy_id, *stored)))
        return entries, next_cursor

    def delete(self, owner: str, policy_id: str) -> None:
        """Delete a policy, or raise `AliasedPolicyError` if an alias stands for it."""
        own = [keys.policy(owner, policy_id), keys.policy_index(owner), keys.aliases(owner)]
        reply = self._delete(keys=[*own, keys.idempotency(owner)], args=[policy_id])
        if isinstance(reply, list):
            names = listing(sorted(name.decode() for name in reply), 10)
            raise AliasedPolicyError(
                f"{policy_id} is in use as {names}. Move or delete its aliases first."
            )
        if not reply:
            raise NotFoundError("policy", policy_id)

    def _read(self, owner: str, policy_id: str, name: str) -> list[bytes]:
        version, *stored = self._client.hmget(keys.policy(owner, policy_id), _with_identity(name))
        if version is None:
            raise NotFoundError("policy", policy_id)
        check_format("policy", version, POLICY_FORMAT)
        return cast(list[bytes], stored)


def _with_identity(name: str) -> list[str]:
    return ["format", name, "created_at", "labels"]


def _identified(policy_id: str, body: bytes, created_at: bytes, labels: bytes) -> dict[str, Any]:
    own = {
        "id": policy_id,
        "created_at": datetime_of(created_at),
        "labels": json.loads(labels or "{}"),
    }
    return {**json.loads(body), **own}
