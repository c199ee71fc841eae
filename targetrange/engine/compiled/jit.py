"""The two ways in which a function is compiled.

Kernels are serial and release the GIL; `engine.threads` spreads them over threads. Numba's own
thread pools would kill forked children or abort under concurrent callers.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Fields: TypeAlias = tuple[Any, ...]
"""A named tuple on its way into a kernel. Numba recognises a plain tuple's type far sooner."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, and so counts no references: those atomic
# counters, shared between threads, would otherwise cost more than the arithmetic.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It allocates nothing and checks no index."""
    folder = cache_folder()
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_folder
    try:
        return cast(_Function, numba.njit(nogil=True, cache=bool(folder), **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def inlined(function: _Function) -> _Function:
    """Compile a function that only kernels call, once for each kind of number it is given."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": _InlineCompiler}
    return cast(_Function, numba.njit(**options, **_OPTIONS)(function))


class _InlineLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimised and made into machine code only as part of a kernel.

    Numba would do both for each function alone too, with all that it calls.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Keeps a copy for the callers.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _InlineCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _InlineLibrary(self.state.targetctx.codegen(), "inlined")
        return super().define_pipelines()


@cache
def cache_folder() -> str | None:
    """A writable folder for these very sources, or None to compile at every start.

    Numba notices a change in a kernel's own file but not in what it inlines from others, so the
    folder is named after every source that holds compiled code.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        if b"targetrange.engine.compiled" in (source := path.read_bytes()):
            digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or home, "targetrange", digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)
