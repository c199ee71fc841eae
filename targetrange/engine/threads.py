"""Work spread over threads in pieces that do not depend on how many threads there are."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeAlias, TypeVar

from threadpoolctl import ThreadpoolController

Progress: TypeAlias = Callable[[str, float], None]
"""Called with the stage and the share of all work done. It may raise to stop the work."""

_REPORT_SECONDS = 0.2
_Piece = TypeVar("_Piece")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class ThreadPool:
    """The threads of one solve, and the part of its progress bar that is theirs to fill."""

    executor: ThreadPoolExecutor
    progress: Progress
    cancelled: threading.Event
    stage: str = ""
    start: float = 0.0
    end: float = 1.0

    def part(self, start: float, end: float, stage: str | None = None) -> "ThreadPool":
        """Return the same threads, with the stretch of this pool's progress between two shares."""
        return replace(self, stage=stage or self.stage, start=self._at(start), end=self._at(end))

    def report(self, fraction: float) -> None:
        """Report that this share of the pool's own work is done."""
        self.progress(self.stage, self._at(fraction))

    def check(self) -> None:
        """Raise `CancelledError` if results are no longer wanted. Long pieces of work call this."""
        if self.cancelled.is_set():
            raise CancelledError

    def map(self, work: Callable[[_Piece], _Result], pieces: Iterable[_Piece]) -> list[_Result]:
        """Return the results in the order of `pieces`, so that sums always round the same way."""
        return list(self.each(work, pieces))

    def each(
        self, work: Callable[[_Piece], _Result], pieces: Iterable[_Piece]
    ) -> Iterator[_Result]:
        """Yield what `map` would return, for a caller that need not keep every result."""
        pending: deque[Future[_Result]] = deque(self.executor.submit(work, each) for each in pieces)
        total = len(pending)
        while pending:
            self.report(1 - len(pending) / total)
            if pending[0].done() or wait([pending[0]], timeout=_REPORT_SECONDS).done:
                yield pending.popleft().result()

    def _at(self, fraction: float) -> float:
        return self.start + fraction * (self.end - self.start)


@contextmanager
def thread_pool(
    threads: int | None = None, progress: Progress | None = None
) -> Iterator[ThreadPool]:
    """Start so many threads, or one for each core. Leaving cancels their unfinished work."""
    executor = ThreadPoolExecutor(threads or usable_cores(), thread_name_prefix="solver")
    cancelled = threading.Event()
    with serial_algebra():
        try:
            yield ThreadPool(executor, progress or (lambda _stage, _fraction: None), cancelled)
        finally:
            cancelled.set()
            executor.shutdown(cancel_futures=True)


@contextmanager
def serial_algebra() -> Iterator[None]:
    """Hold BLAS to one thread: its own would oversubscribe the cores and change the rounding."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def chunks(total: int, size: int) -> list[slice]:
    """Split `range(total)` into slices of `size`, of which the last may be shorter."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
