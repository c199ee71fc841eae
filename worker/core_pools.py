"""The limits on the cores that this process can keep busy, named so that others can match them."""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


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
