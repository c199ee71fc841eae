"""The yardstick, a warm service, and tables."""

import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from tests.releases.usage import RELEASES
from tests.support.installing import CHECKOUT, run
from tests.support.processes import TARGETRANGE, Service
from tests.support.specs import small_spec

YARDSTICK_SIZE = 4096
RELEASE_VARIABLE = "BENCHMARK_RELEASE"


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def median_seconds(work: Callable[[], object], runs: int = 3) -> float:
    return statistics.median(seconds(work) for _ in range(runs))


def yardstick(runs: int = 5) -> float:
    """Seconds for one product of two 4096 x 4096 float32 matrices, on all cores."""
    left, right = np.random.default_rng(0).random((2, YARDSTICK_SIZE, YARDSTICK_SIZE), np.float32)
    left @ right
    return median_seconds(lambda: left @ right, runs)


@contextmanager
def warm_service(**settings: Any) -> Iterator[Service]:
    """A service of its own that has solved one small job."""
    with tempfile.TemporaryDirectory() as folder:
        service = Service(Path(folder), **settings).__enter__()
        try:
            service.api.solve(small_spec(solver={"method": "wealth_grid"}))
            yield service
        finally:
            with redirect_stdout(None):
                service.__exit__(None, None, None)


@contextmanager
def release_program() -> Iterator[list[str] | None]:
    """The `targetrange` command of the commit to compare with, on today's libraries, if any."""
    if not (commit := os.environ.get(RELEASE_VARIABLE)):
        yield None
        return
    if commit in RELEASES:
        commit = RELEASES[commit].commit
    with tempfile.TemporaryDirectory() as folder:
        run("git", "archive", "-o", f"{folder}/source.tar", commit, cwd=CHECKOUT)
        run("tar", "xf", "source.tar", cwd=folder)
        yield ["env", f"PYTHONPATH={folder}", *TARGETRANGE]


def print_table(headings: list[str], rows: Iterable[Iterable[object]]) -> None:
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
