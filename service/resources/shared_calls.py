"""Requests that need the same thing at the same time wait for one call that fetches it."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from typing import Any, Generic, TypeVar

_Key = TypeVar("_Key", bound=Hashable)
_Result = TypeVar("_Result")


class SharedCalls(Generic[_Key, _Result]):
    """Wraps a coroutine function so that simultaneous calls with one key share one run."""

    def __init__(self, fetch: Callable[[_Key], Coroutine[Any, Any, _Result]]) -> None:
        self._fetch = fetch
        self._under_way: dict[_Key, asyncio.Task[_Result]] = {}

    async def __call__(self, key: _Key) -> _Result:
        if key not in self._under_way:
            self._under_way[key] = asyncio.create_task(self._run(key))
        # The call outlives any one of the requests that wait for it.
        return await asyncio.shield(self._under_way[key])

    async def _run(self, key: _Key) -> _Result:
        try:
            return await self._fetch(key)
        finally:
            del self._under_way[key]
