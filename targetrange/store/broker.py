"""The Celery queue. A message only wakes a worker, which asks the store for its work.

Kombu would read the store's URL again by other rules, and Celery lets the variables of other
projects overrule its configuration. So neither is given a URL, and both use the store's own kind of
connection. This is the only module that uses kombu's private parts.
"""

import logging
import math
from typing import Any

import kombu
from celery import Celery
from celery.loaders.base import BaseLoader
from kombu.exceptions import KombuError
from kombu.transport import redis as kombu_redis
from redis import RedisError

from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.connection import pool_options
from targetrange.store.pools import PrimaryPool
from targetrange.store.scripts import lua_source

RUN_PART_TASK = "targetrange.run_part"
_RECONNECTIONS_PER_LEASE = 4

logger = logging.getLogger(__name__)


class _NoConfigModule(BaseLoader):  # type: ignore[misc]
    def read_configuration(self, *_: Any) -> None:
        return None


def _bare_celery(settings: StoreSettings) -> Celery:
    """Return a Celery app that connects as the store does, and keeps no results."""
    transport, longest = _transport_to(settings), settings.lease_seconds / _RECONNECTIONS_PER_LEASE

    class Connection(kombu.Connection):  # type: ignore[misc]
        def ensure_connection(self, *args: Any, **options: Any) -> Any:
            # Kombu's own pauses grow to 30 seconds, and Celery has no setting for them.
            pauses = {"interval_start": longest / 4, "interval_step": longest / 4}
            return super().ensure_connection(*args, **options | pauses, interval_max=longest)

    class App(Celery):  # type: ignore[misc]
        backend_cls = "disabled"

        def connection_for_write(self, *_: Any, **__: Any) -> Any:
            options = self.conf.broker_transport_options
            return Connection(transport=transport, transport_options=options)

        connection_for_read = connection_for_write

    return App("targetrange", loader=_NoConfigModule, fixups=(), set_as_current=False)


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


def create_celery(settings: StoreSettings) -> Celery:
    """Return a Celery app whose queue is in the store, for a worker or for sending."""
    app = _bare_celery(settings)
    app.conf.update(
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        broker_transport_options={
            "ack_emulation": False,  # Leases bring work back; Celery need not track it too.
            "max_retries": 0,  # When publishing. A request must not wait for what the reaper does.
            # Drops a connection that died in silence, which by default takes up to 51 seconds.
            "health_check_interval": math.ceil(settings.redis_timeout_seconds),
            "priority_steps": [0],  # One list for each queue.
        },
        accept_content=["json"],
        task_default_queue=keys.QUEUE,
        # A list needs no declaring, and a full Redis would refuse that at every reconnection.
        task_queues=[kombu.Queue(name, no_declare=True) for name in keys.QUEUES],
        task_ignore_result=True,
        task_publish_retry=False,
        # Of no effect with early acks, but unless it is set Celery warns at every reconnection.
        worker_cancel_long_running_tasks_on_connection_loss=True,
        worker_enable_remote_control=False,
    )
    return app


class Broker:
    """Tells the workers that parts are ready to run."""

    def __init__(self, settings: StoreSettings) -> None:
        self._celery = create_celery(settings)

    def announce(self) -> None:
        """Send one message. What cannot be sent now, the reaper sends later."""
        try:
            self._celery.send_task(RUN_PART_TASK)
        except (KombuError, RedisError) as error:
            logger.warning("Could not reach the queue, and will try again: %s", error)

    def check(self) -> None:
        """Raise a `RedisError` unless the queues can be reached over Celery's own connection."""
        try:
            with (
                self._celery.producer_or_acquire() as producer,
                producer.channel.conn_or_acquire() as client,
            ):
                client.eval(lua_source("check_queues"), len(keys.QUEUES), *keys.QUEUES)
        except KombuError as error:
            raise RedisError(f"The queue cannot be used: {error}") from error

    def close(self) -> None:
        self._celery.pool.force_close_all()
        self._celery.close()
