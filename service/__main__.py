"""One API process, configured by its environment, on a listening socket that it inherits."""

import gc
import logging
import socket
import sys
from functools import partial

import uvicorn

from service.app import create_app
from service.http_protocol import GuardedProtocol
from service.resources.metrics import Metrics
from targetrange.engine.solving.warm_up import warm_up_allocations
from targetrange.logs import configure_logging
from targetrange.settings.exposure import check_exposure
from targetrange.settings.service import ServiceSettings

_THREAD_TURN_SECONDS = 0.001
"""Each time it wakes, the event loop waits this long for a busy thread. Python's own is 5 ms."""
_OBJECTS_PER_COLLECTION = 20_000
"""Above what one slice of a batch allocates, all of which is freed without the collector."""

logger = logging.getLogger("service")


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # A request that waits for a job answers now, where it would be cut off in a few seconds.
        self.config.app.state.resources.waiters.close()  # type: ignore[union-attr]
        await super().shutdown(sockets)


def main(descriptor: int) -> None:
    """Serve on the listening socket with this file descriptor, until told to stop."""
    configure_logging("api")
    listener = socket.socket(fileno=descriptor)
    try:
        check_exposure(listener.getsockname()[0])
    except ValueError as error:
        sys.exit(str(error))
    settings = ServiceSettings()
    if count := settings.api_keys.short_keys:
        logger.warning("API keys short enough to guess: %d. Use openssl rand -hex 32", count)
    metrics = Metrics()
    config = uvicorn.Config(
        create_app(settings, metrics),
        http=partial(GuardedProtocol, settings, metrics),  # type: ignore[arg-type]
        timeout_keep_alive=settings.keep_alive_seconds,
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=5,
        ws="none",
    )
    warm_up_allocations()
    # Every large batch would otherwise halt the process to search all of numba for garbage.
    gc.freeze()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    sys.setswitchinterval(_THREAD_TURN_SECONDS)
    _Server(config).run(sockets=[listener])


if __name__ == "__main__":
    main(int(sys.argv[1]))
