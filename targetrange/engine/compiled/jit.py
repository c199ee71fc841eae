"""How a function is compiled: as a kernel, inlined into kernels, or as a formula for NumPy too.

Kernels are serial and release the GIL; `engine.threads` spreads them over threads. Numba's own
thread pools would kill forked children or abort under concurrent callers.
"""

import hashlib
import inspect
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import llvmlite
import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.extending import overload

from targetrange.engine.compiled.disk_cache import cache_folder, read_cached, write_cached

Fields: TypeAlias = tuple[Any, ...]
"""A named tuple on its way into a kernel. Numba recognises a plain tuple's type far sooner."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, and so counts no references: those atomic
# counters, shared between threads, would otherwise cost more than the arithmetic.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_TOOLS = (sys.version, numba.__version__, llvmlite.__version__)

logger = logging.getLogger(__name__)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It allocates nothing and checks no index."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = _KernelCache(function)
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """Compile a function that only kernels call, once for each kind of number it is given."""
    return cast(_Function, numba.njit(**_inline_options())(function))


def formula(function: _Function, in_python: Callable[..., Any] | None = None) -> _Function:
    """Like `inlined`, for arithmetic that Python may also call on NumPy arrays.

    Python runs the function as it is written, or `in_python` if that is given.
    """
    plain = function if in_python is None else lambda *operands: in_python(*operands)
    overload(plain, jit_options=_inline_options(), strict=False)(lambda *_: function)
    return cast(_Function, plain)


def _inline_options() -> dict[str, Any]:
    options = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": _InlineCompiler}
    return options | _OPTIONS


class _KernelCache(NullCache):  # type: ignore[misc]
    """Keeps one kernel's machine code in `disk_cache`, in a file for each signature.

    Numba's own cache raises on a truncated file or a full disk, and runs damaged code unchecked.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        cache_folder()  # Named now, as the sources may be upgraded before the first call.
        source = Path(inspect.getfile(function))
        content = hashlib.sha256(source.read_bytes()).digest()
        self._name = f"{source.stem}.{function.__name__}"
        self._origin = (source, content, function.__code__.co_firstlineno, _TOOLS)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        if (content := read_cached(name)) is None:
            return None
        logger.debug("Loaded the kernel %s", name)
        return CompileResult._rebuild(context, *serialize.loads(content))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        name = self._file_name(signature, compiled.codegen)
        logger.debug("Compiled the kernel %s", name)
        if not compiled.library.has_dynamic_globals:  # Addresses hold in this process only.
            write_cached(name, serialize.dumps(compiled._reduce()))

    def _file_name(self, signature: Any, codegen: Any) -> str:
        processor = codegen.magic_tuple()
        digest = hashlib.sha256(repr((self._origin, signature, processor)).encode())
        return f"{self._name}-{digest.hexdigest()[:24]}.nbc"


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
