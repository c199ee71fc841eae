"""Stored policies. One is written once, by its job's commit or an import, and never changes."""

import json
from dataclasses import dataclass, field
from typing import Any, cast

import redis
import redis.asyncio

from api_schemas.policy import Policy, PolicyEntry, PolicyOutline, PolicySummary
from targetrange.store import keys
from targetrange.store.errors import NewerFormatError, NotFoundError
from targetrange.store.job_records import moment, new_id
from targetrange.store.paging import newest_ids
from targetrange.store.scripts import lua_source

POLICY_FORMAT = 1


@dataclass(frozen=True)
class NewPolicy:
    summary: PolicySummary
    file: bytes
    """All that answers allocations, in the engine's own format."""
    id: str = field(default_factory=lambda: new_id("policy"))

    def fields(self) -> dict[str, bytes | str]:
        """The fields of its hash. Lists and descriptions are served without reading the file."""
        return {
            "format": str(POLICY_FORMAT),
            "outline": PolicyOutline.of(self.summary).model_dump_json(),
            "summary": self.summary.model_dump_json(),
            "file": self.file,
        }


class PolicyStore:
    def __init__(self, client: redis.Redis, async_client: redis.asyncio.Redis) -> None:
        self._client = client
        self._async_client = async_client
        self._list = client.register_script(lua_source("list_policy"))

    def add(self, owner: str, policy: NewPolicy) -> Policy:
        key = keys.policy(owner, policy.id)
        transaction = self._client.pipeline(transaction=True)
        # Outside the script, which would copy a large file twice more.
        for name, value in policy.fields().items():
            transaction.hset(key, name, value)
        self._list(
            keys=[key, keys.policy_index(owner), keys.sequence(owner)],
            args=[policy.id],
            client=transaction,
        )
        created_at = transaction.execute()[-1]
        return Policy(**dict(policy.summary), id=policy.id, created_at=moment(created_at))

    async def exists(self, owner: str, policy_id: str) -> bool:
        """One round trip on the event loop, since allocations wait for it."""
        return bool(await self._async_client.exists(keys.policy(owner, policy_id)))

    def get(self, owner: str, policy_id: str) -> Policy:
        created_at, summary = self._read(owner, policy_id, "summary")
        return Policy.model_validate(_identified(summary, policy_id, created_at))

    def file(self, owner: str, policy_id: str) -> bytes:
        return self._read(owner, policy_id, "file")[1]

    def page(
        self, owner: str, limit: int, cursor: str | None
    ) -> tuple[list[PolicyEntry], str | None]:
        ids, next_cursor = newest_ids(self._client, keys.policy_index(owner), limit, cursor)
        pipeline = self._client.pipeline(transaction=False)
        for policy_id in ids:
            pipeline.hmget(keys.policy(owner, policy_id), ["format", "created_at", "outline"])
        entries = []
        for policy_id, (version, created_at, outline) in zip(ids, pipeline.execute(), strict=True):
            if version is not None:  # It may have been deleted since the index was read.
                _check_format(version)
                entry = _identified(outline, policy_id, created_at)
                entries.append(PolicyEntry.model_validate(entry))
        return entries, next_cursor

    def delete(self, owner: str, policy_id: str) -> None:
        # A script, as a full Redis refuses even a transaction that only deletes.
        deleted = self._client.eval(
            "redis.call('ZREM', KEYS[2], ARGV[1]) return redis.call('DEL', KEYS[1])",
            2,
            keys.policy(owner, policy_id),
            keys.policy_index(owner),
            policy_id,
        )
        if not deleted:
            raise NotFoundError("policy", policy_id)

    def _read(self, owner: str, policy_id: str, name: str) -> tuple[bytes, bytes]:
        stored = self._client.hmget(keys.policy(owner, policy_id), ["format", "created_at", name])
        if stored[0] is None:
            raise NotFoundError("policy", policy_id)
        version, created_at, value = cast(list[bytes], stored)
        _check_format(version)
        return created_at, value


def _check_format(version: bytes) -> None:
    if int(version) > POLICY_FORMAT:
        raise NewerFormatError("policy")


def _identified(stored: bytes, policy_id: str, created_at: bytes) -> dict[str, Any]:
    return {**json.loads(stored), "id": policy_id, "created_at": moment(created_at)}
