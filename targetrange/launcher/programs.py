"""How the API and the workers are started, with their settings checked beforehand."""

import os
import socket
import sys
from typing import TypeVar

from pydantic import ValidationError

from service.settings import ServiceSettings
from store.settings import ENV_PREFIX, StoreSettings
from targetrange.errors import LaunchError
from targetrange.launcher.child import Program
from worker.settings import WorkerSettings

_Settings = TypeVar("_Settings", bound=StoreSettings)

# -P: a `service.py` or `engine/` in the user's current folder must not stand in for ours.
_RUN_MODULE = (sys.executable, "-P", "-m")


def read_settings(kind: type[_Settings], redis_url: str) -> _Settings:
    try:
        return kind(redis_url=redis_url)
    except ValidationError as error:
        faults = (
            f"{ENV_PREFIX}{str(fault['loc'][0]).upper()}: "
            f"{fault['msg'].removeprefix('Value error, ')}."
            for fault in error.errors()
        )
        raise LaunchError("\n".join(faults)) from None


def api_program(redis_url: str, listener: socket.socket) -> Program:
    read_settings(ServiceSettings, redis_url)
    return Program(
        "API",
        [*_RUN_MODULE, "service", str(listener.fileno())],
        {f"{ENV_PREFIX}REDIS_URL": redis_url},
        [listener.fileno()],
    )


def worker_programs(redis_url: str, count: int) -> list[Program]:
    """Workers that share this machine's cores, unless the settings give their threads."""
    environment = {f"{ENV_PREFIX}REDIS_URL": redis_url}
    if read_settings(WorkerSettings, redis_url).threads is None and count > 1:
        environment[f"{ENV_PREFIX}THREADS"] = str(max(_usable_cores() // count, 1))
    return [Program("worker", [*_RUN_MODULE, "worker"], environment)] * count


def _usable_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
