"""Tasks that a process repeats against Redis for as long as it runs."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from redis import RedisError

logger = logging.getLogger(__name__)


@contextmanager
def repeating(chore: Callable[[], object], seconds: float, purpose: str) -> Iterator[None]:
    """Call a function every so many seconds, in a thread, for as long as the block lasts.

    Errors are logged and end nothing. `purpose` completes the log's "Cannot ...".
    """
    stop = threading.Event()

    def repeat() -> None:
        failing = False  # An outage is worth two lines of log, however long it lasts.
        while not stop.wait(seconds):
            try:
                chore()
            except RedisError as error:
                if not failing:
                    logger.warning("Cannot %s, and will keep trying: %s", purpose, error)
                failing = True
            except Exception:
                logger.exception("Cannot %s, and will keep trying", purpose)
            else:
                if failing:
                    logger.info("Can %s again", purpose)
                failing = False

    thread = threading.Thread(target=repeat, name=purpose, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
