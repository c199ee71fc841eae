"""Sends a large record without copying it, and allows it time in proportion to its size."""

from functools import cache
from typing import Any

_SLOWEST_BYTES_PER_SECOND = 5_000_000
"""The least speed that we expect of the link and the server's disk together."""
_LARGE_BYTES = 1 << 20


@cache
def with_timeout_by_size(connection_class: type[Any]) -> type[Any]:
    """Derive a blocking connection whose timeouts grow with the size of what it sends."""

    class Connection(connection_class):  # type: ignore[misc]
        def send_command(self, *words: Any, **options: Any) -> None:
            # hiredis would copy bytes; redis-py sends a view as it is.
            views = (
                memoryview(word) if type(word) is bytes and len(word) > _LARGE_BYTES else word
                for word in words
            )
            super().send_command(*views, **options)

        def send_packed_command(self, command: Any, check_health: bool = True) -> None:
            if not self._sock:
                self.connect()
            size = sum(map(len, command))
            self._sock.settimeout(self.socket_timeout + size / _SLOWEST_BYTES_PER_SECOND)
            super().send_packed_command(command, check_health)

    return Connection
