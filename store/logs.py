"""One form of log line for every process that works on the store."""

import logging


def configure_logging(process: str) -> None:
    logging.basicConfig(
        level=logging.WARNING, format=f"%(asctime)s {process} %(levelname)s %(message)s"
    )
    for package in ("service", "store", "targetrange", "worker"):
        logging.getLogger(package).setLevel(logging.INFO)
