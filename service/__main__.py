"""One API process, configured by its environment, on a listening socket that it inherits."""

import socket
import sys

import uvicorn

from service.app import create_app
from service.settings import ServiceSettings
from store.logs import configure_logging


def main(descriptor: int) -> None:
    configure_logging("api")
    config = uvicorn.Config(
        create_app(ServiceSettings()),
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=5,
        ws="none",
    )
    uvicorn.Server(config).run(sockets=[socket.socket(fileno=descriptor)])


if __name__ == "__main__":
    main(int(sys.argv[1]))
