"""The releases, run from their sources in today's environment."""

import fcntl
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.support.installing import CHECKOUT, run


class Source(NamedTuple):
    folder: Path

    @property
    def python(self):
        """The command of a Python that imports this release."""
        variables = {
            "PYTHONPATH": self.folder,
            "NUMBA_CACHE_DIR": self.folder / "kernels",
        }
        assignments = [f"{name}={value}" for name, value in variables.items()]
        return ["env", *assignments, sys.executable, "-P"]

    @property
    def program(self):
        return [*self.python, "-m", "targetrange"]


def source_of(commit, config):
    """Kept in pytest's cache, so that all tests and later runs share its compiled kernels."""
    if subprocess.run(["git", "cat-file", "-e", commit], cwd=CHECKOUT).returncode:
        pytest.skip(f"{commit} is not in this copy's history; run git fetch --unshallow")
    cache = config.cache.mkdir("releases")
    archive = cache / f"{commit}.tar"
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (cache / commit).exists():
            run("git", "archive", f"--prefix={commit}/", "-o", archive, commit, cwd=CHECKOUT)
            run("tar", "xf", archive, cwd=cache)
    return Source(cache / commit)
