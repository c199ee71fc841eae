"""From `targetrange serve` to ready, with kernels to compile and with them cached."""

import os
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.measures import print_table, yardstick
from tests.support.processes import Service


def start() -> tuple[float, float]:
    """Seconds until the API answers, and until the worker takes jobs too."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        service = Service(Path(folder)).__enter__()
        try:
            service.api.get("/readyz").raise_for_status()
            answers = time.perf_counter() - started
            service.logged("Ready for jobs")
            return answers, time.perf_counter() - started
        finally:
            service.stop()


def main() -> None:
    unit = yardstick()
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["NUMBA_CACHE_DIR"] = empty_cache
        first = start()
        later = tuple(map(statistics.median, zip(start(), start(), start(), strict=True)))
    print_table(
        ["start", "API ready, s", "yardsticks", "worker ready, s", "yardsticks"],
        (
            [name, *(f"{value:.1f}" for each in times for value in (each, each / unit))]
            for name, times in {"first": first, "kernels cached": later}.items()
        ),
    )


if __name__ == "__main__":
    main()
