"""Files that only save time: compiled kernels, and the policies that warm a process up.

Each file ends with a checksum of its name and content. One that is missing, unreadable or damaged
counts as absent, and one that cannot be written is skipped. So a fault of the disk costs the time
to compile again, and never stops a process or changes an answer.
"""

import hashlib
import logging
import os
from functools import cache
from pathlib import Path

from targetrange.files import write_whole

_CHECKSUM_BYTES = 32

logger = logging.getLogger(__name__)


def read_cached(name: str) -> bytes | None:
    """Return what was written under this name, or None unless all of it is there unchanged."""
    try:
        stored = (cache_folder() / name).read_bytes()
    except OSError:
        return None
    content, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
    return content if checksum == _checksum(name, content) else None


def write_cached(name: str, content: bytes) -> None:
    """Keep the content for later processes, if the disk allows."""
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_whole(folder / name, content + _checksum(name, content))
    except OSError as error:
        _warn_once(folder, error.strerror)


@cache
def cache_folder() -> Path:
    """Return the folder for this version of the kernels, which need not exist.

    A kernel inlines functions from other files, so the folder is named after the content of every
    source file that holds compiled code, and of the rules, whose constants and fields it reads.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"targetrange.engine.compiled" in source or path.parent.name == "rules":
            digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home, "targetrange", digest.hexdigest()[:16])


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


@cache
def _warn_once(folder: Path, reason: str) -> None:
    logger.warning(
        "Cannot keep compiled code in %s (%s), so the next start compiles it again. "
        "Set NUMBA_CACHE_DIR to a writable folder with room",
        folder,
        reason,
    )
