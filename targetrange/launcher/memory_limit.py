"""How much memory the embedded server may fill before it refuses new work."""

import os
from contextlib import suppress
from pathlib import Path

# Of a container, under cgroup v2 and v1.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class MemoryLimit:
    """The setting; or else half the machine, or twice what the store held when first limited.

    The last leaves room in a store that grew without a limit, or was restored from a larger
    machine. It is noted once, or every restart would raise it.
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
        """0 for no limit."""
        if self._setting is not None:
            return self._setting
        return max(self._half_the_machine, 2 * (self._first_size or 0))

    def observe(self, used_bytes: int) -> None:
        if self._first_size is None:
            self._first_size = used_bytes
            with suppress(OSError):  # On a full disk, the next start notes it.
                self._note.write_text(f"{used_bytes}\n")


def _machine_bytes() -> int:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # No such file, or `max`.
            limits.append(int(Path(path).read_text()))
    return min(limits)
