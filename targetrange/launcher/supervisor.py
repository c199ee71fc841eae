"""Keeps programs running, and stops them in the reverse of the order in which they started."""

import logging
import threading
import time
from collections.abc import Callable
from typing import IO, Self

from targetrange.errors import LaunchError
from targetrange.launcher.child import Child, Program

_STOP_GRACE_SECONDS = 10.0
_LEAST_SECONDS_BETWEEN_STARTS = 2.0
_SECONDS_BEFORE_EXPLAINING = 5.0
_SECONDS_BETWEEN_REMINDERS = 30.0

logger = logging.getLogger(__name__)


class Supervisor:
    """Owns child processes for the length of a `with` block."""

    def __init__(self, output: IO[bytes] | None = None) -> None:
        """`output` takes what the children print; by default they share the launcher's."""
        self._output = output
        self._tiers: list[list[Child]] = []
        self._stopping = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="supervisor", daemon=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        if self._watcher.is_alive():
            self._watcher.join()
        for tier in reversed(self._tiers):
            for child in tier:
                child.ask_to_stop()
            deadline = time.monotonic() + _STOP_GRACE_SECONDS
            for child in tier:
                child.finish(deadline)

    def start(self, *programs: Program) -> None:
        """Start programs side by side. They will be stopped before those started earlier."""
        self._tiers.append([])
        for program in programs:
            self._tiers[-1].append(Child(program, self._output))

    def wait_until(self, ready: Callable[[], bool], awaited: str = "a process to start") -> None:
        """Wait for a condition of start-up, during which no child may end."""
        next_notice = time.monotonic() + _SECONDS_BEFORE_EXPLAINING
        while not ready():
            if time.monotonic() > next_notice:
                logger.info("Waiting for %s", awaited)
                next_notice = time.monotonic() + _SECONDS_BETWEEN_REMINDERS
            for tier in self._tiers:
                for child in tier:
                    if (status := child.exit_status()) is not None:
                        raise LaunchError(
                            f"The {child.program.name} ended with status {status} while "
                            "starting. Its own messages say why."
                        )
            time.sleep(0.02)

    def keep_alive(self) -> None:
        """From now on, start again any child that ends."""
        self._watcher.start()

    def _watch(self) -> None:
        while not self._stopping.wait(0.2):
            for tier in self._tiers:
                tier[:] = [self._restarted_if_ended(child) for child in tier]

    def _restarted_if_ended(self, child: Child) -> Child:
        status, now = child.exit_status(), time.monotonic()
        if status is None or now - child.started_at < _LEAST_SECONDS_BETWEEN_STARTS:
            return child
        logger.warning("The %s ended with status %d; starting it again", child.program.name, status)
        child.finish(now)
        try:
            return Child(child.program, self._output)
        except OSError as error:
            logger.error("The %s could not be started: %s", child.program.name, error)
            child.started_at = now
            return child
