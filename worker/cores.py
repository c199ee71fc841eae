"""How many threads a solve may use, so that the workers of a machine do not oversubscribe it."""

import os
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from redis import RedisError

from targetrange.settings.worker import WorkerSettings
from targetrange.store.background import repeating
from targetrange.store.worker_registry import WorkerRank, WorkerRegistry

_RENEWALS_PER_LEASE = 5


@contextmanager
def sharing_cores(
    registry: WorkerRegistry, settings: WorkerSettings
) -> Iterator[Callable[[], int]]:
    """Count this worker, busy or not, among those that share its cores while the block lasts.

    Yields a function that gives the threads for the next solve: the setting, or our least share.
    """
    names, cores = zip(*core_pools(), strict=True)
    ranks = [WorkerRank(rank=0, workers=1)] * len(names)

    def register() -> None:
        ranks[:] = registry.register(names)

    def threads() -> int:
        with suppress(RedisError):  # The last count will do.
            register()
        return settings.threads or min(map(share_of, cores, ranks))

    with suppress(RedisError):
        register()
    interval = settings.lease_seconds / _RENEWALS_PER_LEASE
    try:
        with repeating(register, interval, "count this machine's workers"):
            yield threads
    finally:
        with suppress(RedisError):
            registry.leave(names)


def share_of(cores: int, place: WorkerRank) -> int:
    """Return a worker's share of the cores. Shares add up to `cores`, but each is at least 1."""
    even, spare = divmod(cores, place.workers)
    return max(even + (place.rank < spare), 1)


class CorePool(NamedTuple):
    """A limit on cores that several processes may share."""

    name: str
    """The same for every process that draws on this pool, in whichever container."""
    cores: int


def core_pools(root: Path = Path("/")) -> list[CorePool]:
    """List the cores that this process may run on, and each CPU quota that it falls under."""
    machine, cores = _machine(root), _allowed_cores()
    pools = [CorePool(f"{machine} cores {cores}", len(cores))]
    for group in _control_groups(root):
        with suppress(OSError, ValueError):  # No such folder here, or no quota.
            # A container sees its group under another path, but with the same inode.
            pools.append(CorePool(f"{machine} group {group.stat().st_ino}", _quota(group)))
    return pools


def _machine(root: Path) -> str:
    """Identify the machine by its kernel's boot, since containers have their own host names."""
    try:
        return (root / "proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return socket.gethostname()


def _allowed_cores() -> list[int]:
    if sys.platform == "linux":
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def _control_groups(root: Path) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and of those above it, under v1 or v2."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if controllers == "" or "cpu" in controllers.split(","):
            mount = root / "sys/fs/cgroup" / ("cpu" if controllers else "")
            group = Path(path.lstrip("/"))
            yield from (mount / each for each in (group, *group.parents))


def _quota(group: Path) -> int:
    """Return a group's quota in whole cores, or raise `ValueError` if it has none."""
    files = (
        ["cpu.max"] if (group / "cpu.max").exists() else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
    )
    quota, period = (int(word) for name in files for word in (group / name).read_text().split())
    if quota < 0:
        raise ValueError
    return max(quota // period, 1)
