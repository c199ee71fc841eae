"""Makes a full disk look like a full store, which refuses new work and does all else.

Left alone, a server with `appendfsync always` exits at any write that the disk refuses, even a
deletion. So `maxmemory` comes down as the disk fills, and a file holds some of the disk in
reserve, to be given up for the writes that must go on.
"""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import redis

from targetrange.launcher.memory_limit import MemoryLimit
from targetrange.store.background import repeating

_LARGEST_RESERVE = 32 * 2**20
_AMPLE_DISK = 2**30  # Twice the largest value that Redis takes.
_ROUND_SECONDS = 0.5

logger = logging.getLogger(__name__)


class _Reserve:
    def __init__(self, data_dir: Path) -> None:
        self._file = data_dir / "reserve"
        self.size = min(_LARGEST_RESERVE, shutil.disk_usage(data_dir).total // 8)
        self.release()  # One that a killed launcher left may be incomplete.

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._file.parent).free

    def tend(self) -> bool:
        """Give it up or take it, as the disk allows. Returns whether it is held."""
        free = self.free_bytes()
        if free < self.size / 8:
            self.release()
        elif free > self.size * 5 / 4 and not self._file.exists():
            try:
                self._take()
            except OSError:
                self.release()
        return self._file.exists()

    def release(self) -> None:
        self._file.unlink(missing_ok=True)

    def _take(self) -> None:
        with self._file.open("wb") as file:
            try:
                os.posix_fallocate(file.fileno(), 0, self.size)
            except (AttributeError, OSError):  # macOS, and some file systems.
                file.write(os.urandom(self.size))


class _Keeper:
    def __init__(self, client: redis.Redis, reserve: _Reserve, limit: MemoryLimit) -> None:
        self._client, self._reserve, self._limit = client, reserve, limit
        self._applied: object = None
        self._had_room = True

    def adjust(self) -> None:
        has_room = self._reserve.tend()
        if has_room and not self._had_room:
            logger.info("The disk has room again")
        elif self._had_room and not has_room:
            logger.warning("The disk is full, so the store takes no new work. Make room on it")
        self._had_room = has_room

        server: Any = self._client.info()
        if server["loading"]:
            return
        used, free = server["used_memory"], self._reserve.free_bytes()
        self._limit.observe(used)
        most = self._limit.bytes
        is_tight = free < max(_AMPLE_DISK, 2 * used)
        if is_tight:
            # A command counts as memory once it has arrived, so one that is too large is refused.
            most = min(most or used + free, used + free // 2 if has_room else 1)
        if self._applied != (wanted := (server["run_id"], most, is_tight)):
            self._client.config_set("maxmemory", most)
            # The server would rewrite its log whether or not a second copy fits.
            self._client.config_set("auto-aof-rewrite-percentage", 0 if is_tight else 100)
            self._applied = wanted
        # Deleting frees no disk until the log is rewritten.
        is_bloated = server["aof_current_size"] > (5 * used + self._reserve.size) / 4
        if is_tight and is_bloated and used < free:
            with suppress(redis.ResponseError):  # It is under way.
                self._client.bgrewriteaof()


@contextmanager
def keeping_room(client: redis.Redis, data_dir: Path, limit: MemoryLimit) -> Iterator[None]:
    """Watch over the embedded server, which has loaded its data, for as long as the block lasts."""
    reserve = _Reserve(data_dir)
    keeper = _Keeper(client, reserve, limit)
    try:
        with suppress(redis.RedisError):  # The next round says why.
            keeper.adjust()
        with repeating(keeper.adjust, _ROUND_SECONDS, "keep room for the store"):
            yield
    finally:
        reserve.release()
