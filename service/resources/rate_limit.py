"""Limits each key's rate. Requests are drawn from Redis in batches, to save round trips."""

from collections import defaultdict
from dataclasses import dataclass
from time import monotonic

from service.resources.shared_calls import SharedCalls
from targetrange.store.store import Store

_DRAWS_PER_MINUTE = 1000


@dataclass
class _Allowance:
    """The requests that this process has drawn for a key, and not yet spent."""

    left: int = 0
    next_draw: float = 0.0
    """A key that has run out is refused until then, without troubling Redis."""


class RateLimit:
    """Allows each API key `per_minute` requests, over all API processes."""

    def __init__(self, store: Store, per_minute: int) -> None:
        self._store, self._per_minute = store, per_minute
        self._allowances: defaultdict[str, _Allowance] = defaultdict(_Allowance)
        self._draw = SharedCalls(self._draw_batch)

    async def spend(self, key_id: str) -> float:
        """Count a request and return 0, or return the seconds until the key may make one."""
        allowance = self._allowances[key_id]
        while not allowance.left:
            if (wait := allowance.next_draw - monotonic()) > 0:
                return wait
            await self._draw(key_id)
        allowance.left -= 1
        return 0.0

    async def _draw_batch(self, key_id: str) -> None:
        wanted = max(self._per_minute // _DRAWS_PER_MINUTE, 1)
        granted, seconds_to_next = await self._store.take_requests(key_id, self._per_minute, wanted)
        self._allowances[key_id].left += granted
        self._allowances[key_id].next_draw = monotonic() + seconds_to_next
