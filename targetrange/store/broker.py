"""The Celery queue. A message only wakes a worker, which asks the store for its work."""

import logging
import math

from celery import Celery
from kombu import Queue
from kombu.exceptions import KombuError
from redis import RedisError

from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.celery_app import StoreCelery
from targetrange.store.scripts import lua_source

RUN_PART_TASK = "targetrange.run_part"

logger = logging.getLogger(__name__)


def create_celery(settings: StoreSettings) -> Celery:
    """Return a Celery app whose queue is in the store, for a worker or for sending."""
    app = StoreCelery(settings)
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
        task_queues=[Queue(name, no_declare=True) for name in keys.QUEUES],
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
