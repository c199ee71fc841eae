import os
import shutil
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import redis
import yaml

from targetrange.launcher import disk_space, memory_limit
from targetrange.launcher.embedded import embedded_server
from targetrange.launcher.store_check import await_store
from targetrange.launcher.supervisor import Supervisor
from targetrange.settings.store import StoreSettings
from tests.support.needs import require_tools
from tests.support.processes import Command
from tests.support.servers import free_port
from tests.support.waiting import eventually

MIB = 2**20
COMPOSE = yaml.safe_load((Path(__file__).parents[3] / "docker-compose.yml").read_text())


def limit_of(client):
    return client.info("memory")["maxmemory"]


@contextmanager
def embedded(folder):
    with embedded_server(folder) as server, Supervisor() as supervisor:
        supervisor.start(server.program)
        await_store(StoreSettings(redis_url=server.url), supervisor, is_ours=True)
        with (
            redis.Redis.from_url(server.url) as client,
            disk_space.guarding_disk_space(client, folder, server.memory_limit),
        ):
            yield client


def test_a_store_that_grew_without_a_limit_has_room_but_no_more_at_each_start(
    tmp_path, monkeypatch
):
    (tmp_path / "container").write_text(f"{8 * MIB}\n")
    monkeypatch.setattr(memory_limit, "_CONTAINER_LIMITS", [tmp_path / "container"])
    with embedded(tmp_path) as client:
        assert limit_of(client) == 4 * MIB
        client.config_set("maxmemory", 0)
        client.set("old", bytes(10 * MIB))
    (tmp_path / "first-size").unlink()  # As a release without a limit left it.

    with embedded(tmp_path) as client:
        assert client.set("new", bytes(2 * MIB))
        assert 20 * MIB < (limit := limit_of(client)) < 30 * MIB
    with embedded(tmp_path) as client:
        assert limit_of(client) == limit
    for setting in (0, 5 * MIB):
        monkeypatch.setenv("TARGETRANGE_MAX_STORE_BYTES", str(setting))
        with embedded(tmp_path) as client:
            assert limit_of(client) == setting


@pytest.mark.long
@pytest.mark.parametrize("is_filled_by_others", [False, True])
def test_a_store_stops_short_of_filling_its_disk_and_deleting_gives_the_disk_back(
    tmp_path, monkeypatch, is_filled_by_others
):
    def small_disk(_):
        used = 0
        for file in tmp_path.rglob("*"):
            with suppress(FileNotFoundError):
                used += file.stat().st_size
        return SimpleNamespace(total=64 * MIB, free=64 * MIB - used)

    def takes(name, size):
        with suppress(redis.OutOfMemoryError):
            return client.set(name, os.urandom(size))

    monkeypatch.setattr(shutil, "disk_usage", small_disk)
    monkeypatch.setattr(disk_space, "_ROUND_SECONDS", 0.02)
    with embedded(tmp_path) as client:
        assert not takes("too large", 60 * MIB)
        while small_disk(tmp_path).free > 2 * MIB:
            takes(os.urandom(8), MIB // 2)
        assert (tmp_path / "reserve").exists()
        if is_filled_by_others:
            (tmp_path / "other").write_bytes(bytes(3 * MIB // 2))
            eventually(lambda: limit_of(client) == 1)
            assert small_disk(tmp_path).free > 7 * MIB
        client.delete(*client.keys()[4:])
        eventually(lambda: takes("large", 10 * MIB))
        assert client.dbsize() == 5


@pytest.mark.parametrize(
    ("setting", "first_size", "expected"),
    [("", None, psutil.virtual_memory().total // 2), ("", 2**50, 2**51), ("9000000", 2**50, 9e6)],
)
def test_compose_limits_its_server(tmp_path, monkeypatch, setting, first_size, expected):
    require_tools("redis-server")
    if not Path("/proc/meminfo").exists():
        pytest.skip("Needs Linux")
    monkeypatch.setenv("REDISCLI_AUTH", "password")
    monkeypatch.setenv("MAX_BYTES", setting)
    (tmp_path / "data").write_bytes(os.urandom(MIB))
    if first_size:
        (tmp_path / "first-size").write_text(f"{first_size}\n")
    program = [word.replace("$$", "$") for word in COMPOSE["services"]["redis"]["command"]]
    port = free_port()
    with Command(tmp_path, "--bind", "127.0.0.1", "--port", port, program=program) as server:
        server.logged("Ready to accept connections")
        with redis.Redis("127.0.0.1", port, password="password") as client:
            assert limit_of(client) == expected
    assert int((tmp_path / "first-size").read_text()) >= MIB
