"""Connection pools that follow the primary, when an address comes to lead to another server.

A plain pool keeps its connections to a demoted server, which refuses writes and serves stale reads.
These pools check the server's role before they lend a connection. They also reopen it every half
lease, since an old primary may fall silent, or never learn that it was replaced.
"""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import redis
import redis.asyncio

_TRUST_SECONDS = 0.5
"""How long a check of the role holds, so that it is not repeated before every command."""

_UNSUPPORTED_MODES = {
    b"cluster": "The server is in cluster mode, and Redis Cluster is not supported. "
    "Use a server with cluster-enabled no.",
    b"sentinel": "The server is a Sentinel, which holds no data. "
    "Use an address that leads to the primary.",
}


class UnsupportedServerError(redis.ConnectionError):
    """The server is a Sentinel or part of a cluster, so waiting will not help."""


@dataclass
class ConnectionState:
    """When a connection was opened and until when its check holds, on the monotonic clock."""

    opened_at: float = field(default_factory=time.monotonic)
    trusted_until: float = 0.0

    def is_older_than(self, seconds: float) -> bool:
        return time.monotonic() - self.opened_at > seconds

    def is_trusted(self) -> bool:
        return time.monotonic() < self.trusted_until

    def accept(self, hello: Any) -> None:
        """Trust the connection for a while if a reply to HELLO shows a primary, or else raise.

        Unlike ROLE and INFO, HELLO is open to every user.
        """
        if isinstance(hello, list):
            hello = dict(zip(hello[::2], hello[1::2], strict=True))
        if refusal := _UNSUPPORTED_MODES.get(hello.get(b"mode")):
            raise UnsupportedServerError(refusal)
        if hello.get(b"role") == b"replica":
            raise redis.ConnectionError(
                "The server is a replica. Use an address that leads to the primary."
            )
        self.trusted_until = time.monotonic() + _TRUST_SECONDS


class PrimaryPool(redis.ConnectionPool):
    """Lends only connections to a primary, and none that is older than `lifetime` seconds."""

    def __init__(self, *, lifetime: float, **options: Any) -> None:
        super().__init__(**options)
        self._lifetime = lifetime
        self._states: defaultdict[object, ConnectionState] = defaultdict(ConnectionState)

    def get_connection(self, *_: Any, **__: Any) -> Any:
        connection: Any = super().get_connection()
        try:
            if self.is_expired(connection) or not self._still_leads_to_primary(connection):
                self.close_connection(connection)
                connection.connect()
                self._ask(connection)
        except BaseException:
            self.close_connection(connection)
            self.release(connection)
            raise
        return connection

    def is_expired(self, connection: Any) -> bool:
        return self._states[connection].is_older_than(self._lifetime)

    def close_connection(self, connection: Any) -> None:
        self._states.pop(connection, None)
        connection.disconnect()

    def _still_leads_to_primary(self, connection: Any) -> bool:
        try:
            if not self._states[connection].is_trusted():
                self._ask(connection)
        except redis.ConnectionError:  # Not a timeout, which has used up the caller's patience.
            return False
        return True

    def _ask(self, connection: Any) -> None:
        connection.send_command("HELLO")
        try:
            hello = connection.read_response()
        except redis.ResponseError:
            hello = {}  # Some proxies know no HELLO.
        self._states[connection].accept(hello)


class AsyncPrimaryPool(redis.asyncio.BlockingConnectionPool):
    """The counterpart of `PrimaryPool` for the event loop.

    A burst of requests waits for a free connection, where the default pool would refuse it.
    """

    def __init__(self, *, lifetime: float, **options: Any) -> None:
        super().__init__(**options)
        self._lifetime = lifetime
        self._states: defaultdict[object, ConnectionState] = defaultdict(ConnectionState)

    async def get_connection(self, *_: Any, **__: Any) -> Any:
        connection = await super().get_connection()  # type: ignore[no-untyped-call]
        try:
            is_expired = self._states[connection].is_older_than(self._lifetime)
            if is_expired or not await self._still_leads_to_primary(connection):
                await self._close_connection(connection)
                await connection.connect()
                await self._ask(connection)
        except BaseException:
            await self._close_connection(connection)
            await self.release(connection)
            raise
        return connection

    async def _close_connection(self, connection: Any) -> None:
        self._states.pop(connection, None)
        await connection.disconnect(nowait=True)

    async def _still_leads_to_primary(self, connection: Any) -> bool:
        try:
            if not self._states[connection].is_trusted():
                await self._ask(connection)
        except redis.ConnectionError:
            return False
        return True

    async def _ask(self, connection: Any) -> None:
        await connection.send_command("HELLO")
        try:
            hello = await connection.read_response()
        except redis.ResponseError:
            hello = {}
        self._states[connection].accept(hello)
