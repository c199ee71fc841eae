"""Loaded policies, of which the least recently used is dropped first.

The cache lives on the event loop, so it has no lock. A policy never changes, but another API
process may delete it or move its alias, and asking Redis each time would cost more than an
allocation does. So what Redis says of a name is trusted for 50 ms, and a change waits longer than
that before it answers. A request that is sent after that answer therefore sees the change.
"""

import asyncio
from collections import OrderedDict
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple, TypeVar

from starlette.concurrency import run_in_threadpool

from api_schemas.alias import is_alias
from service.resources.shared_calls import SharedCalls
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.store.errors import NotFoundError
from targetrange.store.policies import PolicyStore

_TRUST_SECONDS = 0.05
_CHANGE_SECONDS = 0.06  # With room for coarse timers, and for clocks that run unevenly.
_LOADS_AT_ONCE = 4  # Each takes a few times its file's size in memory.
_MOST_RESOLUTIONS = 10_000  # To forget them all costs one round trip for each that is still in use.

_Key = tuple[str, str]  # owner, and a policy's id or alias
_Result = TypeVar("_Result")


class _Resolution(NamedTuple):
    """The existing policy that a name stands for, and until when that is trusted."""

    policy_id: str
    trusted_until: float


class _Entry(NamedTuple):
    policy: SolvedPolicy
    size: int


class PolicyCache:
    """Finds policies by id or alias, and keeps up to `capacity_bytes` of them loaded."""

    def __init__(self, policies: PolicyStore, capacity_bytes: int) -> None:
        self._policies = policies
        self._capacity_bytes = capacity_bytes
        self._resolutions: dict[_Key, _Resolution] = {}
        self._entries: OrderedDict[_Key, _Entry] = OrderedDict()
        self._shared_look_up = SharedCalls(self._look_up)
        self._shared_load = SharedCalls(self._load)
        self._loaders = asyncio.Semaphore(_LOADS_AT_ONCE)
        self.held_bytes = 0
        self.loads = 0

    def __len__(self) -> int:
        return len(self._entries)

    async def find(self, owner: str, name: str) -> tuple[str, SolvedPolicy]:
        """Return the id that a policy's id or alias stands for, and that policy."""
        policy_id = await self.resolve(owner, name)
        while (key := (owner, policy_id)) not in self._entries:
            try:
                return policy_id, (await self._shared_load(key)).policy
            except NotFoundError:
                # While it waited to be loaded, its alias may have moved on and left it to go.
                if (policy_id := await self.resolve(owner, name)) == key[1]:
                    raise
        self._entries.move_to_end(key)
        return policy_id, self._entries[key].policy

    async def resolve(self, owner: str, name: str) -> str:
        """Return the id that a name stands for, without loading the policy."""
        key, asked_at = (owner, name), monotonic()
        resolution = self._resolutions.get(key)
        # At most twice: a look-up that was already under way may be too old for this request.
        while resolution is None or resolution.trusted_until <= asked_at:
            resolution = await self._shared_look_up(key)
        return resolution.policy_id

    async def change(self, in_the_store: Callable[[], _Result]) -> _Result:
        """Change what a name stands for, and return once every API process has to see that."""
        try:
            return await run_in_threadpool(in_the_store)
        finally:
            # A 404 waits too, as it may be a retry hard on the heels of the real deletion.
            await asyncio.sleep(_CHANGE_SECONDS)

    async def delete(self, owner: str, policy_id: str) -> None:
        await self.change(lambda: self._policies.delete(owner, policy_id))
        self._forget((owner, policy_id))

    async def _look_up(self, key: _Key) -> _Resolution:
        trusted_until, policy_id = monotonic() + _TRUST_SECONDS, key[1]
        if is_alias(key[1]):
            policy_id = await self._policies.aliases.look_up(*key)
        elif not await self._policies.exists(*key):
            self._forget(key)
            raise NotFoundError("policy", policy_id)
        if len(self._resolutions) >= _MOST_RESOLUTIONS:
            self._resolutions.clear()
        resolution = self._resolutions[key] = _Resolution(policy_id, trusted_until)
        return resolution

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
        return _Entry(policy, max(policy.nbytes, len(file)))

    def _forget(self, key: _Key) -> None:
        if entry := self._entries.pop(key, None):
            self.held_bytes -= entry.size
