"""A child process that cannot outlive the launcher."""

import os
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO

# The shell leaves a watcher on a pipe from the launcher, then becomes the command. If the launcher
# dies, even by kill -9, the pipe closes and the watcher stops the process group. Unlike Linux's
# parent-death signal, this works on macOS too. Ignoring TTOU lets a background group write to
# any terminal.
_WITH_LIFELINE = """
trap '' TTOU
exec {pipe}<&0
(read -r _ <&{pipe}; kill -TERM 0) >/dev/null 2>&1 &
exec "$@" </dev/null {pipe}<&-
"""


@dataclass(frozen=True)
class Program:
    """A command that the launcher runs, and the name that messages give it."""

    name: str
    command: Sequence[str]
    environment: Mapping[str, str] | None = field(default=None, repr=False)
    """All its environment variables. By default it has the launcher's."""
    descriptors: Sequence[int] = ()
    """Open files and sockets that it inherits."""


class Child:
    """One run of a program."""

    def __init__(self, program: Program, output: IO[bytes] | None) -> None:
        self.program = program
        self.started_at = time.monotonic()
        # A shell can name only the descriptors up to 9.
        spare = min(set(range(3, 10)) - set(program.descriptors))
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", _WITH_LIFELINE.format(pipe=spare), "targetrange", *program.command],
            env=program.environment,
            pass_fds=program.descriptors,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            # Ctrl-C then reaches only the launcher, which stops Redis last. Not a new session:
            # Linux may schedule those as equals, whatever the niceness of a worker.
            process_group=0,
        )

    def exit_status(self) -> int | None:
        """Return the exit status, or None while it runs."""
        return self._process.poll()

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def finish(self, deadline: float) -> None:
        """Wait for its end until `deadline` on the monotonic clock, then kill all that is left."""
        lifeline = self._process.stdin
        if lifeline is None or lifeline.closed:
            return
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(max(deadline - time.monotonic(), 0))
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        lifeline.close()
