"""Tiny policies, kept beside the compiled kernels for as long as the sources stay the same."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

import api_schemas
from targetrange.engine.compiled.disk_cache import read_cached, write_cached


def bundle(files: Iterable[bytes]) -> bytes:
    """Return one zip archive of several policies' files."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for index, file in enumerate(files):
            archive.writestr(f"{index}.zip", file)
    return buffer.getvalue()


def cached_samples(make_bundle: Callable[[], bytes]) -> list[bytes]:
    """Return the policies' files, from the cache or else from `make_bundle`.

    No lock is taken, as an API could then wait for a worker of low priority.
    """
    name = f"samples-{_digest_of_sources()}.zip"
    if (bundled := read_cached(name)) is None:
        bundled = make_bundle()
        write_cached(name, bundled)
    with zipfile.ZipFile(io.BytesIO(bundled)) as archive:
        return [archive.read(name) for name in archive.namelist()]


def _digest_of_sources() -> str:
    digest = hashlib.sha256()
    for package in (Path(__file__).parents[1], Path(api_schemas.__file__).parent):
        for path in sorted(package.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
