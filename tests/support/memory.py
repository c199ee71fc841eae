"""How far some work raises another process's memory. Needs Linux."""

from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace


@contextmanager
def memory_taken(process):
    """Afterwards, `peak` is in bytes above what the process held before."""
    status, taken = Path(f"/proc/{process.pid}/status"), SimpleNamespace(peak=0)

    def read(field):
        return 1024 * int(status.read_text().split(f"{field}:")[1].split()[0])

    status.with_name("clear_refs").write_text("5")  # Forgets the peak so far.
    before = read("VmRSS")
    yield taken
    taken.peak = read("VmHWM") - before
