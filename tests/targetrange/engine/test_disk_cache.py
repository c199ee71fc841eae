"""Whatever happens to the cache costs time, and nothing else."""

import resource
from contextlib import contextmanager

import numpy as np
import pytest

from targetrange.engine.compiled import disk_cache
from targetrange.engine.compiled.jit import kernel
from targetrange.engine.solving.sample_cache import bundle, cached_samples

DAMAGE = {
    "emptied": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    # Numba would load this one, and answer 3.25 times the value.
    "one constant changed": lambda content: content.replace(
        np.float64(3.125).tobytes(), np.float64(3.25).tobytes()
    ).replace(b"first", b"frost"),
}


def scaled(value):
    return 3.125 * value


def compiles_anew(value=2.0):
    """Whether the kernel is compiled in a new process. Its answer must be right either way."""
    fresh = kernel(scaled)
    assert fresh(value) == 3.125 * value
    return bool(fresh.stats.cache_misses)


def samples(*files):
    return cached_samples(lambda: bundle(files))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


@contextmanager
def no_room():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_made_again_once(folder, damage):
    assert [compiles_anew(), compiles_anew()] == [True, False]
    assert samples(b"first") == samples(b"second") == [b"first"]
    for path in folder.iterdir():
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [compiles_anew(), compiles_anew()] == [True, False]
    assert samples(b"third") == samples(b"fourth") == [b"third"]


def test_the_code_of_one_signature_is_never_run_for_another(folder):
    assert compiles_anew(2.0)
    assert compiles_anew(2)
    one, other = folder.iterdir()
    one.write_bytes(other.read_bytes())
    assert sorted([compiles_anew(2.0), compiles_anew(2)]) == [False, True]


def test_a_full_disk_keeps_what_it_has_and_gains_no_half_file(folder, caplog):
    assert compiles_anew(2.0)
    kept = [*folder.iterdir()]
    with no_room():
        assert [compiles_anew(2.0), compiles_anew(2), compiles_anew(2)] == [False, True, True]
        assert samples(b"first") == [b"first"]
    assert [*folder.iterdir()] == kept
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1


def test_a_folder_that_cannot_be_made_is_done_without(folder):
    folder.touch()
    assert [compiles_anew(), compiles_anew()] == [True, True]
    assert samples(b"first") == [b"first"]
