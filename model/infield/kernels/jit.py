"""How Infield's kernels are compiled and cached. Kernels do without `:=`, which numba can fail to type."""

import contextlib
import hashlib
import importlib.util
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]
# A structured array, or one element of it. Kernels read the fields as attributes.
Records = Any

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel calls only those of its own package and of the packages before it.
_PACKAGES = ("infield.kernels", "infield.routing", "infield.costing", "infield.heuristics", "infield.exact")


@cache
def _source_stamp(package: str) -> str:
    """A digest of every file whose code numba may compile into a kernel of `package`."""
    digest = hashlib.sha256()
    for name in _PACKAGES[: _PACKAGES.index(package) + 1]:
        spec = importlib.util.find_spec(name)
        assert spec and spec.origin
        for path in sorted(Path(spec.origin).parent.rglob("*.py")):
            if b"infield.kernels" in (source := path.read_bytes()):
                digest.update(source)
    return digest.hexdigest()


def _widened(kind: Any) -> Any:
    kind = numba.types.unliteral(kind)
    return numba.types.int64 if kind in numba.types.signed_domain else kind


class _Kernel:
    """A function that is compiled on first use, apart for calls from Python and from other kernels.

    The code that unpacks Python's arguments often takes longer to compile than the kernel, and few kernels need it.
    """

    def __init__(self, function: Any, options: dict[str, bool]) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._from_python(*arguments, **keywords)

    @cached_property
    def _from_python(self) -> Any:
        return self._dispatcher(self._function)

    @cached_property
    def _from_kernels(self) -> Any:
        twin = FunctionType(self._function.__code__, self._function.__globals__, argdefs=self._function.__defaults__)
        twin.__qualname__ += "_nested"  # names its cache
        dispatcher = self._dispatcher(twin, no_cpython_wrapper=True)
        # Left alone, numba compiles a kernel anew for each constant and each width of integer that it is called with.
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda kinds, keywords: template(tuple(map(_widened, kinds)), keywords)
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        return self._from_kernels._numba_type_

    def _dispatcher(self, function: Any, **options: Any) -> Any:
        options |= self._options | {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        dispatcher = numba.njit(**options)(function)
        package = ".".join(self._function.__module__.split(".")[:2])
        if package in _PACKAGES and not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            # With no writable cache folder numba raises; compiling in each process is slow but works.
            with contextlib.suppress(RuntimeError):
                dispatcher.enable_caching()
                # numba stamps a cache with the kernel's own file, and misses a change to a callee in another.
                dispatcher._cache._cache_file._source_stamp = _source_stamp(package)
        return dispatcher


class _Compiler:
    def __init__(self, **options: bool) -> None:
        self._options = options

    def __call__(self, function: Function) -> Function:
        return cast(Function, _Kernel(function, self._options))


# May allocate and return arrays.
kernel = _Compiler(_nrt=True)
# Allocates nothing. Without reference counts, passing a tuple of arrays costs no atomic operations.
lean_kernel = _Compiler(_nrt=False)
# A lean kernel that is small or hot enough to be inlined into each caller.
inlined = _Compiler(_nrt=False, forceinline=True)


def pasted(function: Function) -> Function:
    """Pasted into each caller. Only such a function can hand a lean kernel a slice of an array."""
    return cast(Function, numba.njit(inline="always")(function))
