"""Celery on the store's own kind of connection, ignoring the variables of other projects.

Kombu would read the URL again by other rules, and Celery lets its environment overrule its
configuration. So neither is given a URL. This is the only module that uses kombu's private parts.
"""

from typing import Any

import kombu
from celery import Celery
from celery.loaders.base import BaseLoader
from kombu.transport import redis as kombu_redis

from targetrange.settings.store import StoreSettings
from targetrange.store.connection import pool_options
from targetrange.store.pools import PrimaryPool

_RECONNECTIONS_PER_LEASE = 4


class _NoConfigModule(BaseLoader):  # type: ignore[misc]
    def read_configuration(self, *_: Any) -> None:
        return None


class StoreCelery(Celery):  # type: ignore[misc]
    """A Celery app that connects as the store does, and keeps no results."""

    backend_cls = "disabled"

    def __init__(self, settings: StoreSettings) -> None:
        super().__init__("targetrange", loader=_NoConfigModule, fixups=(), set_as_current=False)
        self._transport = _transport_to(settings)
        self._connection_class = _connection_retrying(
            settings.lease_seconds / _RECONNECTIONS_PER_LEASE
        )

    def connection_for_write(self, *_: Any, **__: Any) -> Any:
        return self._connection_class(
            transport=self._transport, transport_options=self.conf.broker_transport_options
        )

    connection_for_read = connection_for_write


def _connection_retrying(seconds: float) -> Any:
    """Return a class of connection that pauses at most `seconds` between tries."""

    class Connection(kombu.Connection):  # type: ignore[misc]
        def ensure_connection(self, *args: Any, **options: Any) -> Any:
            # Kombu's own pauses grow to 30 seconds, and Celery has no setting for them.
            pauses = {"interval_start": seconds / 4, "interval_step": seconds / 4}
            return super().ensure_connection(*args, **options | pauses, interval_max=seconds)

    return Connection


def _transport_to(settings: StoreSettings) -> Any:
    """Return kombu's Redis transport, drawing on pools that follow the primary."""

    class Channel(kombu_redis.Channel):  # type: ignore[misc]
        connection_class = settings.address.connection_class

        def _get_pool(self, asynchronous: bool = False) -> PrimaryPool:
            # For a consumer, kombu derives a class that tells its event loop of a disconnection.
            derived = self._connparams(asynchronous)["connection_class"]
            return PrimaryPool(connection_class=derived, **pool_options(settings))

        def _brpop_read(self, **options: Any) -> Any:
            try:
                return super()._brpop_read(**options)
            finally:
                # A consumer never gives its connection back. Kombu opens it again at its next poll.
                if self._async_pool and self._async_pool.is_expired(self.client.connection):
                    self._async_pool.close_connection(self.client.connection)

    class Transport(kombu_redis.Transport):  # type: ignore[misc]
        can_parse_url = True

        def as_uri(self, *_: Any) -> str:
            return f"Redis at {settings.address}"

    Transport.Channel = Channel
    return Transport
