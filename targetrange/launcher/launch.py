"""A whole service, or one more worker, for the length of a `with` block."""

import errno
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import httpx

from targetrange.errors import LaunchError
from targetrange.launcher.disk_space import guarding_disk_space
from targetrange.launcher.embedded import embedded_server
from targetrange.launcher.programs import api_program, read_settings, worker_program
from targetrange.launcher.store_check import await_store, warn_unless_writable
from targetrange.launcher.supervisor import Supervisor
from targetrange.settings.exposure import check_exposure
from targetrange.settings.store import StoreSettings
from targetrange.store.connection import connect

_PORT_PATIENCE_SECONDS = 2.0  # An API whose launcher was killed needs a moment to let go.
_FIRST_START = "the API. At a first start it compiles the solver, which takes up to a minute"


class RunningService(NamedTuple):
    """The addresses of a service's API and of its store."""

    url: str
    redis_url: str


@contextmanager
def running_service(
    *,
    host: str,
    port: int,
    data_dir: Path,
    redis_url: str | None,
    workers: int,
    output: IO[bytes] | None = None,
) -> Iterator[RunningService]:
    """Run the API, the workers and, without `redis_url`, the embedded server during the block.

    The block is entered once the API answers, and jobs wait until a worker is ready. Port 0 takes a
    free one. `output` takes what the processes print.
    """
    try:
        check_exposure(host)
    except ValueError as error:
        raise LaunchError(str(error)) from None
    with ExitStack() as stack:
        embedded = None
        if redis_url is None:
            embedded = stack.enter_context(embedded_server(data_dir))
            redis_url = embedded.url
        listener = stack.enter_context(_listen(host, port))
        programs = [api_program(redis_url, listener), *[worker_program(redis_url)] * workers]

        supervisor = stack.enter_context(Supervisor(output))
        if embedded:
            supervisor.start(embedded.program)
        settings = read_settings(StoreSettings, redis_url)
        await_store(settings, supervisor, is_ours=embedded is not None)
        client = stack.enter_context(connect(settings))
        if embedded:
            stack.enter_context(
                guarding_disk_space(client, embedded.data_dir, embedded.memory_limit)
            )
        warn_unless_writable(client)
        supervisor.start(*programs)
        url = _url_of(listener)
        with httpx.Client(base_url=url, timeout=0.5, trust_env=False) as http:
            supervisor.wait_until(lambda: _answers(http), _FIRST_START)
        supervisor.keep_alive()
        yield RunningService(url, redis_url)


@contextmanager
def running_worker(redis_url: str) -> Iterator[None]:
    """Run one worker during the block, and start it again if it ends."""
    program = worker_program(redis_url)
    with Supervisor() as supervisor:
        settings = read_settings(StoreSettings, redis_url)
        await_store(settings, supervisor, is_ours=False)
        with connect(settings) as client:
            warn_unless_writable(client)
        supervisor.start(program)
        supervisor.keep_alive()
        yield


def _listen(host: str, port: int) -> socket.socket:
    """Open the API's socket in the launcher, so that requests wait while the API restarts."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    deadline = time.monotonic() + _PORT_PATIENCE_SECONDS
    while True:
        try:
            return socket.create_server((host, port), family=family, backlog=2048)
        except OSError as error:
            if error.errno != errno.EADDRINUSE or time.monotonic() > deadline:
                raise LaunchError(
                    f"Cannot listen on {host} port {port}: {error.strerror}. "
                    "Choose another --host or --port."
                ) from error
            time.sleep(0.05)


def _url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _answers(http: httpx.Client) -> bool:
    try:
        return http.get("/healthz").is_success
    except httpx.TransportError:
        return False
