"""Stored policies. One is written once, by its job's commit or an import, and never changes."""

import json
from dataclasses import dataclass, field

import redis
import redis.asyncio

from api_schemas.policy import Policy, PolicyEntry, PolicyOutline, PolicySummary
from targetrange.store import keys
from targetrange.store.aliases import AliasStore
from targetrange.store.idempotency import Idempotency
from targetrange.store.job_records import new_id
from targetrange.store.records import RecordStore

POLICY_FORMAT = 3
"""Format 2 may have `labels`. Format 3 may have `initial_peak`, and has a file of version 4."""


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


class PolicyStore(RecordStore[Policy, PolicyEntry]):
    """An owner's policies, and their aliases."""

    noun, newest_format = "policy", POLICY_FORMAT
    key, index = staticmethod(keys.policy), staticmethod(keys.policy_index)
    model, entry = Policy, ("outline", PolicyEntry)

    def __init__(self, client: redis.Redis, async_client: redis.asyncio.Redis) -> None:
        super().__init__(client)
        self._async_client = async_client
        self.aliases = AliasStore(client, async_client)

    def add(self, owner: str, policy: NewPolicy, idempotency: Idempotency | None = None) -> Policy:
        """Store an imported policy, or return the one that the idempotency key made before."""
        return self._add(owner, policy.id, policy.fields(), idempotency)

    async def exists(self, owner: str, policy_id: str) -> bool:
        """Say whether the policy is stored, in one round trip on the event loop."""
        return bool(await self._async_client.exists(keys.policy(owner, policy_id)))

    def file(self, owner: str, policy_id: str) -> bytes:
        """Return the policy's file, as it is exported."""
        return self._read(owner, policy_id, "file")[0]
