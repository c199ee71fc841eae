"""A real worker with one more kind of job, which never reports progress and never ends."""

import threading

from worker.__main__ import main
from worker.job_kinds import RUNNERS

if __name__ == "__main__":
    RUNNERS["stubborn"] = lambda attempt: threading.Event().wait()
    main()
