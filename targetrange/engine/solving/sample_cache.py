"""Tiny policies, kept beside the compiled kernels for as long as the sources stay the same."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import api_schemas
from targetrange.engine.compiled.jit import cache_folder
from targetrange.files import write_whole


def bundle(files: Iterable[bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for index, file in enumerate(files):
            archive.writestr(f"{index}.zip", file)
    return buffer.getvalue()


def cached_samples(make_bundle: Callable[[], bytes]) -> list[bytes]:
    """The policies' files. Under no lock, or an API could wait for a worker of low priority."""
    if not (folder := cache_folder()):
        return _files_in(make_bundle())
    path = Path(folder, f"samples-{_digest_of_sources()}.zip")
    with suppress(OSError, zipfile.BadZipFile):
        return _files_in(path.read_bytes())
    made = make_bundle()
    with suppress(OSError):
        write_whole(path, made)
    return _files_in(made)


def _files_in(bundled: bytes) -> list[bytes]:
    with zipfile.ZipFile(io.BytesIO(bundled)) as archive:
        return [archive.read(name) for name in archive.namelist()]


def _digest_of_sources() -> str:
    digest = hashlib.sha256()
    for package in (Path(__file__).parents[1], Path(api_schemas.__file__).parent):
        for path in sorted(package.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
