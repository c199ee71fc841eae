"""Aliases: one hash for each owner, from a name to a record in JSON.

An alias is pointed only at a policy that exists, and a policy that has one cannot be deleted. So
to read an alias is also to learn that its policy is there.
"""

import json
from typing import cast

import redis
import redis.asyncio

from api_schemas.alias import Alias, is_alias
from targetrange.settings.service import limit_hint
from targetrange.store import keys
from targetrange.store.errors import ConflictError, NotFoundError, check_format
from targetrange.store.paging import page_of
from targetrange.store.scripts import run_script

ALIAS_FORMAT = 1

_EITHER = "policy or alias"


class AliasStore:
    """Reads and changes the names that owners give their policies."""

    def __init__(self, client: redis.Redis, async_client: redis.asyncio.Redis) -> None:
        self._client = client
        self._async_client = async_client

    def put(self, owner: str, name: str, policy_id: str, most: int) -> Alias:
        """Make or move an alias. `most` is how many the owner may have."""
        own = [keys.aliases(owner), keys.sequence(owner), keys.policy(owner, policy_id)]
        stored = run_script(self._client, "put_alias", own, ALIAS_FORMAT, name, policy_id, most)
        if stored == b"no_policy":
            raise NotFoundError("policy", policy_id)
        if stored == b"too_many":
            hint = limit_hint("max_aliases_per_owner")
            raise ConflictError(f"You have {most:,} aliases, which is the most. Delete one. {hint}")
        return _decoded(name, stored)

    def get(self, owner: str, name: str, noun: str = "alias") -> Alias:
        """Return an alias, or raise `NotFoundError`, whose message calls it `noun`."""
        return _decoded(name, self._client.hget(keys.aliases(owner), name), noun)

    def resolve(self, owner: str, name: str) -> str:
        """Return the id of the policy that an alias stands for. An id stands for itself."""
        return self.get(owner, name, _EITHER).policy_id if is_alias(name) else name

    async def look_up(self, owner: str, name: str) -> str:
        """Return the id of an alias's policy, in one round trip on the event loop."""
        stored = await self._async_client.hget(keys.aliases(owner), name)
        return _decoded(name, stored, _EITHER).policy_id

    def page(self, owner: str, limit: int, cursor: str | None) -> tuple[list[Alias], str | None]:
        """Return a page of aliases, newest first, and the cursor of the next page."""
        records = cast(dict[bytes, bytes], self._client.hgetall(keys.aliases(owner)))
        places = [(name.decode(), json.loads(each)["sequence"]) for name, each in records.items()]
        older = [place for place in places if cursor is None or place[1] < int(cursor)]
        names, next_cursor = page_of(sorted(older, key=lambda place: -place[1]), limit)
        return [_decoded(name, records[name.encode()]) for name in names], next_cursor

    def delete(self, owner: str, name: str) -> None:
        if not self._client.hdel(keys.aliases(owner), name):
            raise NotFoundError("alias", name)


def _decoded(name: str, stored: bytes | str | None, noun: str = "alias") -> Alias:
    if stored is None:
        raise NotFoundError(noun, name)
    record = json.loads(stored)
    check_format("alias", record["format"], ALIAS_FORMAT)
    return Alias(name=name, policy_id=record["policy_id"], updated_at=record["updated_at"])
