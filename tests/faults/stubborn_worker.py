"""A real worker with one more kind of job, which never reports progress and never ends."""

import threading
from dataclasses import replace

from targetrange.jobs import KINDS
from worker.__main__ import main

if __name__ == "__main__":
    KINDS["stubborn"] = replace(KINDS["solve"], run=lambda part: threading.Event().wait())
    main()
