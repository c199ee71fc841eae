"""Each key's request rate. Requests are drawn from Redis in lots, so few need a round trip."""

from collections import defaultdict
from dataclasses import dataclass
from time import monotonic

from service.resources.shared_calls import SharedCalls
from targetrange.store.request_budgets import RequestBudgets

_LOTS_PER_MINUTE = 1000


@dataclass
class _Lot:
    left: int = 0
    next_draw: float = 0.0
    """A key that has run out is refused until then, without troubling Redis."""


class RateLimit:
    def __init__(self, budgets: RequestBudgets) -> None:
        self._budgets = budgets
        self._lot_size = max(budgets.per_minute // _LOTS_PER_MINUTE, 1)
        self._lots: defaultdict[str, _Lot] = defaultdict(_Lot)
        self._draw = SharedCalls(self._draw_lot)

    async def spend(self, key_id: str) -> float:
        """Count a request and return 0, or return the seconds until the key may make one."""
        lot = self._lots[key_id]
        while not lot.left:
            if (wait := lot.next_draw - monotonic()) > 0:
                return wait
            await self._draw(key_id)
        lot.left -= 1
        return 0.0

    async def _draw_lot(self, key_id: str) -> None:
        grant = await self._budgets.take(key_id, self._lot_size)
        self._lots[key_id].left += grant.requests
        self._lots[key_id].next_draw = monotonic() + grant.seconds_to_next
