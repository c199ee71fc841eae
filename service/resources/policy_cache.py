"""Loaded policies, least recently used first out. It lives on the event loop, so has no lock.

A policy never changes, but another API process may delete it, and to ask Redis each time would
cost more than an allocation does. So Redis's word that a policy exists is trusted for a moment,
and a deletion outwaits that moment before it answers. No request that is sent after that answer
is served from any cache.
"""

import asyncio
from collections import OrderedDict
from dataclasses import dataclass
from time import monotonic

from starlette.concurrency import run_in_threadpool

from service.resources.shared_calls import SharedCalls
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.store.errors import NotFoundError
from targetrange.store.policies import PolicyStore

_TRUST_SECONDS = 0.05
_DELETION_SECONDS = 0.06  # With room for coarse timers, and for clocks that run unevenly.
_LOADS_AT_ONCE = 4  # Each takes a few times its file's size in memory.

_Key = tuple[str, str]  # owner, policy id


@dataclass
class _Entry:
    policy: SolvedPolicy
    size: int
    trusted_until: float


class PolicyCache:
    def __init__(self, policies: PolicyStore, capacity_bytes: int) -> None:
        self._policies = policies
        self._capacity_bytes = capacity_bytes
        self._entries: OrderedDict[_Key, _Entry] = OrderedDict()
        self._refreshed = SharedCalls(self._refresh)
        self._loaders = asyncio.Semaphore(_LOADS_AT_ONCE)
        self.held_bytes = 0
        self.loads = 0

    def __len__(self) -> int:
        return len(self._entries)

    async def get(self, owner: str, policy_id: str) -> SolvedPolicy:
        key, asked_at = (owner, policy_id), monotonic()
        entry = self._entries.get(key)
        # At most twice: a refresh that was already under way may be too old for this request.
        while entry is None or entry.trusted_until <= asked_at:
            entry = await self._refreshed(key)
        if key in self._entries:
            self._entries.move_to_end(key)
        return entry.policy

    async def delete(self, owner: str, policy_id: str) -> None:
        """Returns once no API process would answer from the policy."""
        try:
            await run_in_threadpool(self._policies.delete, owner, policy_id)
        finally:
            # A 404 waits too, as it may be a retry hard on the heels of the real deletion.
            await asyncio.sleep(_DELETION_SECONDS)
            self._forget((owner, policy_id))

    async def _refresh(self, key: _Key) -> _Entry:
        trusted_until = monotonic() + _TRUST_SECONDS
        if not await self._policies.exists(*key):
            self._forget(key)
            raise NotFoundError("policy", key[1])
        entry = self._entries.get(key) or await self._load(key)
        entry.trusted_until = trusted_until
        return entry

    async def _load(self, key: _Key) -> _Entry:
        async with self._loaders:
            entry = await run_in_threadpool(self._read, key)
        self._entries[key] = entry
        self.held_bytes += entry.size
        self.loads += 1
        while self.held_bytes > self._capacity_bytes and len(self._entries) > 1:
            self._forget(next(iter(self._entries)))
        return entry

    def _read(self, key: _Key) -> _Entry:
        file = self._policies.file(*key)
        policy = SolvedPolicy.from_bytes(file)
        # A small policy is mostly its summary, which the file's length reflects.
        return _Entry(policy, max(policy.nbytes, len(file)), trusted_until=0.0)

    def _forget(self, key: _Key) -> None:
        if entry := self._entries.pop(key, None):
            self.held_bytes -= entry.size
