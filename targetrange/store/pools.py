"""Connection pools that follow the primary, when an address comes to lead to another server.

A plain pool keeps its connections to a demoted server, which refuses writes and serves stale reads.
These pools check the server's role before they lend a connection. They also reopen it every half
lease, since an old primary may fall silent, or never learn that it was replaced.
"""

from collections import defaultdict
from contextlib import suppress
from time import monotonic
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


class _CheckingPool:
    """Remembers when each connection was opened, and until when the check of its server holds."""

    def __init__(self, *, lifetime: float, **options: Any) -> None:
        super().__init__(**options)
        self._lifetime = lifetime
        self._opened_at: defaultdict[object, float] = defaultdict(monotonic)
        self._trusted_until: dict[object, float] = {}

    def is_expired(self, connection: object) -> bool:
        return self._lifetime < monotonic() - self._opened_at[connection]

    def _is_trusted(self, connection: object) -> bool:
        return monotonic() < self._trusted_until.get(connection, 0.0)

    def _forget(self, connection: object) -> None:
        self._opened_at.pop(connection, None)
        self._trusted_until.pop(connection, None)

    def _accept(self, connection: object, hello: Any) -> None:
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
        self._opened_at.setdefault(connection, monotonic())
        self._trusted_until[connection] = monotonic() + _TRUST_SECONDS


class PrimaryPool(_CheckingPool, redis.ConnectionPool):
    """Lends only connections to a primary, and none that is older than `lifetime` seconds."""

    def get_connection(self, *_: Any, **__: Any) -> Any:
        connection: Any = super().get_connection()
        try:
            # A timeout is not suppressed, as it has used up the caller's patience.
            with suppress(redis.ConnectionError):
                if not self.is_expired(connection):
                    return connection if self._is_trusted(connection) else self._checked(connection)
            self.close_connection(connection)
            connection.connect()
            return self._checked(connection)
        except BaseException:
            self.close_connection(connection)
            self.release(connection)
            raise

    def close_connection(self, connection: Any) -> None:
        self._forget(connection)
        connection.disconnect()

    def _checked(self, connection: Any) -> Any:
        connection.send_command("HELLO")
        try:
            hello = connection.read_response()
        except redis.ResponseError:
            hello = {}  # Some proxies know no HELLO.
        self._accept(connection, hello)
        return connection


class AsyncPrimaryPool(_CheckingPool, redis.asyncio.BlockingConnectionPool):
    """The counterpart of `PrimaryPool` for the event loop.

    A burst of requests waits for a free connection, where the default pool would refuse it.
    """

    async def get_connection(self, *_: Any, **__: Any) -> Any:
        connection = await super().get_connection()  # type: ignore[no-untyped-call]
        try:
            with suppress(redis.ConnectionError):
                if not self.is_expired(connection):
                    is_trusted = self._is_trusted(connection)
                    return connection if is_trusted else await self._checked(connection)
            await self._close_connection(connection)
            await connection.connect()
            return await self._checked(connection)
        except BaseException:
            await self._close_connection(connection)
            await self.release(connection)
            raise

    async def _close_connection(self, connection: Any) -> None:
        self._forget(connection)
        await connection.disconnect(nowait=True)

    async def _checked(self, connection: Any) -> Any:
        await connection.send_command("HELLO")
        try:
            hello = await connection.read_response()
        except redis.ResponseError:
            hello = {}
        self._accept(connection, hello)
        return connection
