"""The Celery queue. A message only says which part to look at; the job's record is the truth."""

import logging
import math
import ssl
from collections.abc import Iterable
from urllib.parse import parse_qs, urlsplit

from celery import Celery
from kombu import Queue
from kombu.exceptions import OperationalError
from redis import RedisError

from store import keys
from store.keys import PartRef
from store.settings import StoreSettings

RUN_PART_TASK = "targetrange.run_part"

logger = logging.getLogger(__name__)


def create_celery(settings: StoreSettings) -> Celery:
    app = Celery("targetrange", set_as_current=False)
    url = _broker_url(settings.redis_url)
    app.conf.update(
        # Unlike broker_url, these two do not yield to another project's CELERY_BROKER_URL.
        broker_read_url=url,
        broker_write_url=url,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        broker_transport_options={
            "socket_timeout": settings.redis_timeout_seconds,
            "socket_connect_timeout": settings.redis_timeout_seconds,
            "ack_emulation": False,  # Leases bring work back; Celery need not track it too.
            "max_retries": 0,  # When publishing. A request must not wait for what the reaper does.
            # Drops a connection that died in silence, which by default takes up to 51 seconds.
            "health_check_interval": math.ceil(settings.redis_timeout_seconds),
            "queue_order_strategy": "sorted",  # By name, which puts the front queue first.
            "priority_steps": [0],  # One list for each queue.
        },
        accept_content=["json"],
        task_default_queue=keys.QUEUE,
        task_queues=[Queue(name, routing_key=name) for name in (keys.FRONT_QUEUE, keys.QUEUE)],
        task_ignore_result=True,
        task_publish_retry=False,
        worker_enable_remote_control=False,
    )
    if url.startswith("rediss://"):
        app.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED}  # Kombu's default is none.
    return app


class Broker:
    """Tells the workers of parts that are ready to run."""

    def __init__(self, settings: StoreSettings) -> None:
        self._celery = create_celery(settings)

    def announce(self, parts: Iterable[PartRef], *, ahead: bool = False) -> None:
        """Send a message for each part. What cannot be sent now, the reaper sends later.

        `ahead` is for parts that have waited their turn once already.
        """
        queue = keys.FRONT_QUEUE if ahead else keys.QUEUE
        try:
            for part in parts:
                self._celery.send_task(RUN_PART_TASK, args=[str(part)], queue=queue)
        except (OperationalError, RedisError) as error:
            logger.warning("Could not reach the queue, and will try again: %s", error)

    def close(self) -> None:
        self._celery.close()


def _broker_url(redis_url: str) -> str:
    """Kombu spells the URL of a unix socket differently from redis-py."""
    url = urlsplit(redis_url)
    if url.scheme != "unix":
        return redis_url
    database = parse_qs(url.query).get("db", ["0"])[0]
    return f"redis+socket://{url.netloc}{url.path}?virtual_host={database}"
