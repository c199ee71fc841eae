"""Finds out at start, and not from a user's first job, whether the store will do."""

import logging
import time
from contextlib import closing

import redis

from targetrange.errors import LaunchError
from targetrange.launcher.supervisor import Supervisor
from targetrange.settings.store import StoreSettings
from targetrange.store.broker import Broker
from targetrange.store.connection import connect, durability_warnings
from targetrange.store.pools import UnsupportedServerError
from targetrange.store.probe import check_takes_jobs

_PATIENCE_SECONDS = 5.0

logger = logging.getLogger(__name__)


def await_store(settings: StoreSettings, supervisor: Supervisor, *, is_ours: bool) -> None:
    """Wait until the store answers, and warn of any setting that could lose data.

    Raises `LaunchError` if it cannot be used. `is_ours` says that it is the embedded server.
    """
    deadline = time.monotonic() + _PATIENCE_SECONDS
    with connect(settings) as client, closing(Broker(settings)) as broker:

        def answers() -> bool:
            try:
                client.ping()
                broker.check()
            except redis.BusyLoadingError:
                return False
            except redis.RedisError as error:
                may_pass = not isinstance(error, UnsupportedServerError | redis.ResponseError)
                # Our own server either comes up or ends, which the supervisor notices.
                if may_pass and (is_ours or time.monotonic() < deadline):
                    return False
                raise LaunchError(
                    f"Cannot use Redis: {str(error).rstrip('.')}. Check --redis-url."
                ) from error
            return True

        supervisor.wait_until(answers, "Redis to load its data")
        for warning in durability_warnings(client):
            logger.warning(warning)


def warn_unless_writable(client: redis.Redis) -> None:
    """Log why the store takes no jobs, if so. An API must still start, to read and delete."""
    try:
        check_takes_jobs(client)
    except redis.OutOfMemoryError:
        logger.warning(
            "The store is full, and takes no jobs. Delete policies, make room on its disk, or "
            "raise TARGETRANGE_MAX_STORE_BYTES (on a server of your own, maxmemory)"
        )
    except redis.RedisError as error:
        logger.warning("The store takes no jobs: %s", error)
