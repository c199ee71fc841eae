"""Loaded policies, least recently used first out. It lives on the event loop, so has no lock."""

import asyncio
from collections import OrderedDict

from starlette.concurrency import run_in_threadpool

from engine.policy import SolvedPolicy
from store.errors import NotFoundError
from store.policies import PolicyStore

_Key = tuple[str, str]  # owner, policy id


class PolicyCache:
    def __init__(self, policies: PolicyStore, capacity_bytes: int) -> None:
        self._policies = policies
        self._capacity_bytes = capacity_bytes
        self._held_bytes = 0
        self._loaded: OrderedDict[_Key, tuple[SolvedPolicy, int]] = OrderedDict()
        self._loading: dict[_Key, asyncio.Task[SolvedPolicy]] = {}

    async def get(self, owner: str, policy_id: str) -> SolvedPolicy:
        key = (owner, policy_id)
        # Policies never change, but another API process may have deleted this one.
        if not await self._policies.exists(owner, policy_id):
            self.forget(owner, policy_id)
            raise NotFoundError("policy", policy_id)
        if key in self._loaded:
            self._loaded.move_to_end(key)
            return self._loaded[key][0]
        # Requests that come together share one load, which outlives any one of them.
        if key not in self._loading:
            self._loading[key] = asyncio.create_task(self._load(key))
        return await asyncio.shield(self._loading[key])

    def forget(self, owner: str, policy_id: str) -> None:
        if entry := self._loaded.pop((owner, policy_id), None):
            self._held_bytes -= entry[1]

    async def _load(self, key: _Key) -> SolvedPolicy:
        try:
            policy, size = await run_in_threadpool(self._read, key)
        finally:
            del self._loading[key]
        self._loaded[key] = (policy, size)
        self._held_bytes += size
        while self._held_bytes > self._capacity_bytes and len(self._loaded) > 1:
            self.forget(*next(iter(self._loaded)))
        return policy

    def _read(self, key: _Key) -> tuple[SolvedPolicy, int]:
        file = self._policies.file(*key)
        policy = SolvedPolicy.from_bytes(file)
        # A small policy is mostly its summary, which the file's length reflects.
        return policy, max(policy.nbytes, len(file))
