"""Runs the shell commands of docs/deployment.md as they are written."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.faults.results import LEASE_SECONDS, assert_ended_once, result_of
from tests.support.api import Api, slow_spec
from tests.support.needs import require_tools
from tests.support.processes import Command, frozen
from tests.support.specs import small_spec
from tests.support.waiting import PATIENCE_SECONDS, eventually

pytestmark = pytest.mark.long

PAGE = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text()
BLOCKS = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
STEPS = {
    "serve": "serve --data-dir data",
    "redis": "redis-server",
    "api": "serve --workers 0",
    "worker": "targetrange worker",
    "back up embedded": "redis-cli -s",
    "back up own": "redis-cli -h",
    "restore": "serve --data-dir restored",
    "copy": "cp -Rp",
}


def block(step):
    (found,) = (each for each in BLOCKS if STEPS[step] in each)
    return found


class Shell(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def run(self, step):
        script = ["sh", "-ec", block(step)]
        subprocess.run(script, cwd=self.folder, check=True, timeout=PATIENCE_SECONDS)

    def start(self, step, folder=None):
        """The block's last command stays running, in the shell's place so that it gets signals."""
        *before, last = block(step).replace("\\\n", "").splitlines()
        program = ["sh", "-ec", "\n".join([*before, f"exec {last}"])]
        settings = {"port": 0, "lease_seconds": LEASE_SECONDS, "threads": 1}
        return self.enter_context(Command(folder or self.folder, program=program, **settings))

    def api_of(self, command):
        return self.enter_context(Api(command.logged(r"Ready at (\S+) ")[1]))


@pytest.fixture
def shell(monkeypatch):
    require_tools("redis-cli", "redis-server")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    # Not `tmp_path`, which is too long to hold a socket.
    with tempfile.TemporaryDirectory() as folder, Shell(Path(folder)) as opened:
        yield opened


def test_no_block_of_the_page_is_left_out():
    assert sorted(map(block, STEPS)) == sorted(BLOCKS)


def test_one_machine_is_backed_up_restored_and_restarted(shell, undisturbed):
    serve = shell.start("serve")
    api = shell.api_of(serve)
    done = api.ended(api.submit(small_spec()))
    answers = result_of(api, done)
    running = api.submit(slow_spec())
    api.under_way(running)
    with ExitStack() as stack:  # So that the job is unfinished however long the backup takes.
        for worker in serve.children("worker"):
            stack.enter_context(frozen(worker))
        shell.run("back up embedded")
    assert serve.stop() == 0
    shell.run("copy")

    def assert_all_is_there(api):
        resumed = api.ended(running)
        assert [result_of(api, done), result_of(api, resumed)] == [answers, undisturbed]
        assert_ended_once(api, done, resumed)

    assert_all_is_there(shell.api_of(shell.start("restore")))
    shutil.rmtree(shell.folder / "data")
    (shell.folder / "copy").rename(shell.folder / "data")
    assert_all_is_there(shell.api_of(shell.start("serve")))


def test_several_machines_are_started_backed_up_and_restored(shell, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as free:
        monkeypatch.setenv("REDIS_PORT", str(free.getsockname()[1]))
    monkeypatch.setenv("REDIS_HOST", "127.0.0.1")
    monkeypatch.setenv("REDIS_PASSWORD", secrets.token_hex(16))
    monkeypatch.setenv("ANNS_KEY", secrets.token_hex(16))
    server = shell.start("redis")
    server.logged("(?i)ready to accept connections")
    commands = [shell.start(step) for step in ("api", "api", "worker")]
    one, other = map(shell.api_of, commands[:2])
    for api in (one, other):
        api.headers["Authorization"] = f"Bearer {os.environ['ANNS_KEY']}"
    job = other.ended(one.submit(small_spec()))
    answers = result_of(one, job)
    assert not any("can lose jobs" in command.log for command in commands)

    shell.run("back up own")
    server.stop()
    empty = shell.folder / "empty"
    empty.mkdir()
    shutil.copy(shell.folder / "backup.rdb", empty / "appendonly.aof")
    shell.start("redis", empty).logged("(?i)ready to accept connections")
    eventually(other.is_ready)
    assert result_of(other, job) == answers
    assert other.solve(small_spec())
