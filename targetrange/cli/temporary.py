"""The service of a command that starts its own unless it is given one."""

from __future__ import annotations

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import targetrange
from targetrange.addresses import DEFAULT_HOST
from targetrange.cli import display
from targetrange.errors import TargetRangeError
from targetrange.launcher.signals import interrupt_on_stop_signals

if TYPE_CHECKING:
    from targetrange import Client

OwnUrl = Annotated[
    str | None,
    typer.Option(
        "--url",
        metavar="URL",
        envvar="TARGETRANGE_URL",
        help="Use this service, rather than start one.",
    ),
]


def client_of(url: str | None) -> AbstractContextManager[Client]:
    """Connect to the service at `url` or, without one, to a temporary service."""
    interrupt_on_stop_signals()
    return targetrange.Client(url) if url else _temporary_service()


@contextmanager
def _temporary_service() -> Iterator[Client]:
    """Start a service on loopback in a temporary folder, and yield a client of it."""
    from targetrange.launcher.launch import running_service

    display.tell("Starting the API, a worker and a store.")
    display.tell("A first start compiles the solvers, which takes up to a minute.")
    # Its own key, whatever keys the environment holds for another service.
    key = os.environ["TARGETRANGE_API_KEYS"] = secrets.token_hex()
    with tempfile.TemporaryDirectory(prefix="targetrange-") as folder:
        log = Path(folder) / "service.log"
        try:
            with (
                log.open("ab") as output,
                running_service(
                    host=DEFAULT_HOST,
                    port=0,
                    data_dir=Path(folder),
                    redis_url=None,
                    workers=1,
                    output=output,
                ) as service,
                targetrange.Client(service.url, api_key=key) as client,
            ):
                yield client
        except TargetRangeError:
            display.tell(log.read_text(errors="replace"))
            raise
