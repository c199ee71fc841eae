"""How the API and the workers are started, with their settings checked beforehand."""

import socket
import sys
from typing import TypeVar

from pydantic import ValidationError

from targetrange.errors import LaunchError
from targetrange.launcher.child import Program
from targetrange.settings.service import ServiceSettings
from targetrange.settings.store import ENV_PREFIX, StoreSettings
from targetrange.settings.worker import WorkerSettings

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
        _environment(redis_url),
        [listener.fileno()],
    )


def worker_program(redis_url: str) -> Program:
    read_settings(WorkerSettings, redis_url)
    return Program("worker", [*_RUN_MODULE, "worker"], _environment(redis_url))


def _environment(redis_url: str) -> dict[str, str]:
    # OpenBLAS would start a spinning thread for every core of the machine, in every process.
    return {f"{ENV_PREFIX}REDIS_URL": redis_url, "OPENBLAS_NUM_THREADS": "1"}
