"""Real `targetrange` commands and Redis servers, started and stopped by tests."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import redis

from targetrange.launcher.embedded import embedded_server
from targetrange.launcher.supervisor import Supervisor
from targetrange.settings.store import ENV_PREFIX
from tests.support.api import Api
from tests.support.waiting import PATIENCE_SECONDS, eventually

TARGETRANGE = [sys.executable, "-P", "-m", "targetrange"]


def environment(**settings):
    return os.environ | {ENV_PREFIX + name.upper(): str(value) for name, value in settings.items()}


def run_command(*arguments, **settings):
    """Run a `targetrange` command that ends by itself."""
    return subprocess.run(
        [*TARGETRANGE, *map(str, arguments)],
        env=environment(**settings),
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
    )


def still_running(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


@contextmanager
def frozen(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


class Command:
    """A `targetrange` command in the background, with its output in a file under `folder`."""

    def __init__(self, folder, *arguments, program=TARGETRANGE, **settings):
        with tempfile.NamedTemporaryFile(dir=folder, suffix=".log", delete=False) as log:
            self._log = Path(log.name)
            self.process = subprocess.Popen(
                [*program, *map(str, arguments)],
                env=environment(**settings),
                cwd=folder,
                stdout=log,
                stderr=log,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        print(self.log)  # Shown if the test fails.

    @property
    def log(self):
        return self._log.read_text()

    def logged(self, pattern):
        """The match of a pattern in the output, once it is there."""

        def probe():
            has_ended, match = self.process.poll() is not None, re.search(pattern, self.log)
            assert match or not has_ended, self.log
            return match

        return eventually(probe)

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def children(self, role):
        """The running processes of the "service", "worker" or "redis", once there is one."""

        def has_role(child):
            with suppress(psutil.NoSuchProcess):
                is_redis = child.name() == "valkey-server"
                return is_redis if role == "redis" else child.cmdline()[3:4] == [role]

        launcher = psutil.Process(self.process.pid)
        return eventually(lambda: [*filter(has_role, still_running(launcher.children()))])

    def child(self, role):
        return self.children(role)[0]

    def kill_everything(self):
        """As a power cut would: no process gets to notice another's end."""
        launcher = psutil.Process(self.process.pid)
        launcher.suspend()
        processes = [*self.descendants(), launcher]
        for how in (signal.SIGSTOP, signal.SIGKILL):
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(how)
        eventually(lambda: not still_running(processes))

    def stop(self, how=signal.SIGTERM):
        """Signal the command, and return its exit status."""
        self.process.send_signal(how)
        return self.process.wait(PATIENCE_SECONDS)


class Service(Command):
    """`targetrange serve` on a free port, with its data in `folder`."""

    def __init__(self, folder, *options, **settings):
        self.data_dir = folder / "data"
        arguments = ["serve", "--port", 0, "--data-dir", self.data_dir, *options]
        super().__init__(folder, *arguments, **settings)

    def __enter__(self):
        try:
            self.url = self.logged(r"Ready at (\S+) ")[1]
        except BaseException:
            self.stop()
            raise
        self.api = Api(self.url)
        return self

    def __exit__(self, *error):
        self.api.close()
        super().__exit__(*error)

    @property
    def redis_url(self):
        """Of the embedded server."""
        return self.logged(r"--redis-url (\S+)\n")[1]


@contextmanager
def redis_server(folder):
    """The URL of an embedded server that runs on `folder`."""
    with embedded_server(folder) as server, Supervisor() as supervisor:
        supervisor.start(server.program)
        with redis.Redis.from_url(server.url) as client:
            supervisor.wait_until(lambda: _answers(client))
        yield server.url


def _answers(client):
    try:
        return client.ping()
    except redis.ConnectionError:
        return False
