"""One worker process, configured by its environment. `targetrange worker` supervises one."""

import logging
import os
import warnings
from contextlib import closing

from celery import signals
from celery.exceptions import SecurityWarning

from targetrange.engine.solving.warm_up import warm_up_solving
from targetrange.logs import configure_logging
from targetrange.settings.worker import WorkerSettings
from targetrange.store.broker import RUN_PART_TASK, create_celery
from targetrange.store.store import Store
from worker.cores import sharing_cores
from worker.runner import PartRunner, solver_thread

logger = logging.getLogger("worker")


def main() -> None:
    configure_logging(f"worker[{os.getpid()}]")
    settings = WorkerSettings()
    with (
        closing(Store(settings)) as store,
        sharing_cores(store.workers, settings) as threads,
        # Retention is the API's to decide: a worker with other settings must not cut it short.
        store.reaper.running(expire_jobs=False),
        solver_thread() as solver,
    ):
        logger.info("Loading the solver. A first start compiles it, which takes up to a minute")
        solver.submit(warm_up_solving).result()
        _consume(PartRunner(store, solver, threads, settings), settings)


def _consume(runner: PartRunner, settings: WorkerSettings) -> None:
    app = create_celery(settings)

    def wake_up(*_part: str) -> None:
        """Run the queued parts in their turn, even if a message of release 0.1 names one."""
        runner.run_all()

    app.task(wake_up, name=RUN_PART_TASK)
    signals.worker_shutting_down.connect(lambda **_: runner.stop(), weak=False)
    signals.worker_ready.connect(lambda **_: logger.info("Ready for jobs"), weak=False)
    # Having a receiver keeps Celery from replacing our logging.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    # Celery warns root of pickled messages, which this worker refuses.
    warnings.filterwarnings("ignore", category=SecurityWarning)

    # The solo pool runs a task in this very process: nothing is forked after numba has loaded,
    # and no message is fetched while one is in hand. The launcher restarts a process that dies.
    app.Worker(
        pool_cls="solo",
        concurrency=1,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    ).start()


if __name__ == "__main__":
    main()
