"""How the API and the workers are started, with their settings checked beforehand."""

import os
import re
import socket
import sys
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from targetrange.errors import LaunchError
from targetrange.launcher.child import Program
from targetrange.settings.service import ServiceSettings
from targetrange.settings.store import ENV_PREFIX, StoreSettings
from targetrange.settings.worker import WorkerSettings

_Settings = TypeVar("_Settings", bound=StoreSettings)

# A user's own `service` or `worker` must not stand in for ours: -P leaves the current folder out of
# the search path, and the folder that holds our packages goes before any PYTHONPATH.
_RUN_MODULE = (sys.executable, "-P", "-m")
_OUR_FOLDER = str(Path(__file__).parents[2])
# What Celery, kombu and billiard read, some of it on import. If set, it is another project's.
_CELERYS_VARIABLE = re.compile(
    r"(CELERY|KOMBU|DJANGO)_.*|C_(?!INCLUDE_PATH).*|_?MP_.*|AUTOSCALE_KEEPALIVE|DISABLE_TRACEBACKS"
    r"|FORKED_BY_MULTIPROCESSING|PICKLE_PROTOCOL|REMAP_SIGTERM|TIMER_DEBUG|USE_FAST_LOCALS"
)


def read_settings(kind: type[_Settings], redis_url: str) -> _Settings:
    """Read settings from the environment, or raise a `LaunchError` that names each bad one."""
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
    """Describe an API process that serves on a socket that is already listening."""
    read_settings(ServiceSettings, redis_url)
    return Program(
        "API",
        [*_RUN_MODULE, "service", str(listener.fileno())],
        _environment(redis_url),
        [listener.fileno()],
    )


def worker_program(redis_url: str) -> Program:
    """Describe a worker process."""
    read_settings(WorkerSettings, redis_url)
    return Program("worker", [*_RUN_MODULE, "worker"], _environment(redis_url))


def _environment(redis_url: str) -> dict[str, str]:
    variables = {
        name: value for name, value in os.environ.items() if not _CELERYS_VARIABLE.fullmatch(name)
    }
    # OpenBLAS would start a spinning thread for every core of the machine, in every process.
    variables |= {f"{ENV_PREFIX}REDIS_URL": redis_url, "OPENBLAS_NUM_THREADS": "1"}
    if search_path := os.environ.get("PYTHONPATH"):
        variables["PYTHONPATH"] = os.pathsep.join([_OUR_FOLDER, search_path])
    return variables
