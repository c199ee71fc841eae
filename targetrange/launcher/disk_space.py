"""Makes a full disk look like a full store, which refuses new work but still reads and deletes.

Left alone, a server with `appendfsync always` exits at any write that the disk refuses, even a
deletion. So `maxmemory` comes down as the disk fills, and a file holds some of the disk in reserve,
to be given up for the writes that must go on.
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
_AMPLE_BYTES = 2**30  # Twice the largest value that Redis takes.
_ROUND_SECONDS = 0.5
# The states of the disk, as the log tells them.
_AMPLE = "The disk has room again"
_TIGHT = "The disk is nearly full, so the store's maxmemory is held to what fits on it"
_FULL = "The disk is full, so the store takes no new work. Make room on it"

logger = logging.getLogger(__name__)


class _Reserve:
    """A file that takes up disk space, and is deleted when the server needs that space."""

    def __init__(self, data_dir: Path) -> None:
        self._file = data_dir / "reserve"
        self.size = min(_LARGEST_RESERVE, shutil.disk_usage(data_dir).total // 8)
        self.release()  # One that a killed launcher left may be incomplete.

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._file.parent).free

    def is_held(self) -> bool:
        return self._file.exists()

    def update(self, *, may_take: bool) -> None:
        """Release the reserve if the disk is nearly full, or take it if there is room."""
        free = self.free_bytes()
        if free < self.size / 8:
            self.release()
        elif may_take and free > self.size * 5 / 4 and not self.is_held():
            try:
                self._take()
            except OSError:
                self.release()

    def release(self) -> None:
        self._file.unlink(missing_ok=True)

    def _take(self) -> None:
        with self._file.open("wb") as file:
            try:
                os.posix_fallocate(file.fileno(), 0, self.size)
            except (AttributeError, OSError):  # macOS, and some file systems.
                file.write(os.urandom(self.size))


class _DiskGuard:
    """Keeps the server's `maxmemory`, and the rewriting of its log, within the free disk."""

    def __init__(self, client: redis.Redis, reserve: _Reserve, limit: MemoryLimit) -> None:
        self._client, self._reserve, self._limit = client, reserve, limit
        self._applied: object = None
        self._disk = _AMPLE
        self._is_rewriting = False

    def adjust(self) -> None:
        self._reserve.update(may_take=not self._is_rewriting)  # First, as the server may be down.
        server: Any = self._client.info()
        if server["loading"]:
            return
        used, free = server["used_memory"], self._reserve.free_bytes()
        self._limit.observe(used)
        if not self._reserve.is_held():
            disk, most = _FULL, 1
        elif free < max(_AMPLE_BYTES, 2 * used):
            # A command counts as memory once it has arrived, so one that is too large is refused.
            disk, most = _TIGHT, min(self._limit.bytes or used + free, used + free // 2)
        else:
            disk, most = _AMPLE, self._limit.bytes
        if disk != self._disk:
            logger.log(logging.INFO if disk == _AMPLE else logging.WARNING, disk)
            self._disk = disk
        if self._applied != (wanted := (server["run_id"], most, disk)):
            self._client.config_set("maxmemory", most)
            # The server would rewrite its log whether or not a second copy fits.
            self._client.config_set("auto-aof-rewrite-percentage", 100 if disk == _AMPLE else 0)
            self._applied = wanted
        self._is_rewriting = bool(server["aof_rewrite_in_progress"])
        if disk != _AMPLE and not self._is_rewriting:
            self._reclaim(server, free)

    def _reclaim(self, server: dict[str, int], free: int) -> None:
        """Rewrite the server's log if a copy fits, since deleting frees no disk until then."""
        copy, reserve = server["used_memory"] - server["used_memory_startup"], self._reserve
        room = free + reserve.size * reserve.is_held() - reserve.size / 4
        if copy < room and server["aof_current_size"] > (5 * copy + reserve.size) / 4:
            if copy > free / 2:
                reserve.release()
            self._client.bgrewriteaof()
            self._is_rewriting = True


@contextmanager
def guarding_disk_space(client: redis.Redis, data_dir: Path, limit: MemoryLimit) -> Iterator[None]:
    """Watch over the embedded server, which has loaded its data, for as long as the block lasts."""
    reserve = _Reserve(data_dir)
    guard = _DiskGuard(client, reserve, limit)
    try:
        with suppress(redis.RedisError):  # The next round says why.
            guard.adjust()
        with repeating(guard.adjust, _ROUND_SECONDS, "keep room for the store"):
            yield
    finally:
        reserve.release()
