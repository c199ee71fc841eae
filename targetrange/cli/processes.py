"""Commands that run the service's processes until they are stopped."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from targetrange.addresses import DEFAULT_HOST, DEFAULT_PORT
from targetrange.launcher.signals import interrupt_on_stop_signals, wait_for_interrupt


def serve(
    host: Annotated[
        str, typer.Option(envvar="TARGETRANGE_HOST", help="Address to listen on.")
    ] = DEFAULT_HOST,
    port: Annotated[
        int, typer.Option(envvar="TARGETRANGE_PORT", min=0, max=65535, help="0 takes a free one.")
    ] = DEFAULT_PORT,
    data_dir: Annotated[
        Path,
        typer.Option(
            envvar="TARGETRANGE_DATA_DIR", help="Where the embedded store keeps its data."
        ),
    ] = Path("targetrange-data"),
    redis_url: Annotated[
        str | None,
        typer.Option(envvar="TARGETRANGE_REDIS_URL", help="Use this Redis, not the embedded one."),
    ] = None,
    workers: Annotated[
        int,
        typer.Option(
            envvar="TARGETRANGE_WORKERS", min=0, max=256, help="Jobs solved at once; 0 for none."
        ),
    ] = 1,
) -> None:
    """Run the API, workers and a durable store, until Ctrl-C."""
    from targetrange.launcher.launch import running_service
    from targetrange.logs import configure_logging

    configure_logging("serve")
    interrupt_on_stop_signals()
    with (
        suppress(KeyboardInterrupt),
        running_service(
            host=host, port=port, data_dir=data_dir, redis_url=redis_url, workers=workers
        ) as service,
    ):
        typer.echo(f"Ready at {service.url} (try it at {service.url}/docs). Ctrl-C stops it.")
        if redis_url is None:
            typer.echo(f"Jobs and policies are kept in {data_dir}.")
            typer.echo(f"To add a worker: targetrange worker --redis-url {service.redis_url}")
        wait_for_interrupt()


def worker(
    redis_url: Annotated[
        str, typer.Option(envvar="TARGETRANGE_REDIS_URL", help="The Redis that the API uses.")
    ],
) -> None:
    """Run one more worker, on any machine, until Ctrl-C."""
    from targetrange.launcher.launch import running_worker
    from targetrange.logs import configure_logging

    configure_logging("worker")
    interrupt_on_stop_signals()
    with suppress(KeyboardInterrupt), running_worker(redis_url):
        wait_for_interrupt()
