"""How much memory the embedded server may fill before it refuses new work."""

import os
from contextlib import suppress
from pathlib import Path

# Of a container, under cgroup v2 and v1.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class MemoryLimit:
    """The embedded server's `maxmemory`.

    Unless it is set, it is the larger of half the machine's memory and twice what the store held
    when it was first limited. The second leaves room in a store that grew without a limit, or was
    restored from a larger machine. That size is noted once, or every restart would raise the limit.
    """

    def __init__(self, data_dir: Path, setting: int | None) -> None:
        self._setting = setting
        self._note = data_dir / "first-size"
        self._half_the_machine = _machine_bytes() // 2
        self._first_size: int | None = None
        with suppress(OSError, ValueError):
            self._first_size = int(self._note.read_text())

    @property
    def bytes(self) -> int:
        """The limit in bytes, or 0 for none."""
        if self._setting is not None:
            return self._setting
        return max(self._half_the_machine, 2 * (self._first_size or 0))

    def observe(self, used_bytes: int) -> None:
        """Note the store's size, if this is the first time that it is known."""
        if self._first_size is None:
            self._first_size = used_bytes
            with suppress(OSError):  # On a full disk, the next start notes it.
                self._note.write_text(f"{used_bytes}\n")


def _machine_bytes() -> int:
    """Return the machine's memory, or the container's limit if that is less."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # No such file, or `max`.
            limits.append(int(Path(path).read_text()))
    return min(limits)
