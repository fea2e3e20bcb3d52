"""How Infield's kernels are compiled and cached."""

import contextlib
import hashlib
import importlib.util
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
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
_PACKAGES = ("infield.routing", "infield.model", "infield.heuristics", "infield.exact")


@cache
def _source_stamp(package: str) -> str:
    """A digest of every file whose code numba may compile into a kernel of `package`."""
    digest = hashlib.sha256()
    for name in _PACKAGES[: _PACKAGES.index(package) + 1]:
        spec = importlib.util.find_spec(name)
        assert spec and spec.origin
        for path in sorted(Path(spec.origin).parent.glob("*.py")):
            if b"infield.routing.jit" in (source := path.read_bytes()):
                digest.update(source)
    return digest.hexdigest()


def _compiler(**options: Any) -> Callable[[Function], Function]:
    options["no_cfunc_wrapper"] = True  # Nothing calls a kernel from C, and the wrapper is slow to compile.

    def compile_lazily(function: Function) -> Function:
        dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
        package = sys.modules[function.__module__].__package__
        if package in _PACKAGES and not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            # With no writable cache folder numba raises; compiling in each process is slow but works.
            with contextlib.suppress(RuntimeError):
                dispatcher.enable_caching()
                # numba stamps a cache with the kernel's own file, and misses a change to a callee in another.
                dispatcher._cache._cache_file._source_stamp = _source_stamp(package)
        return cast(Function, dispatcher)

    return compile_lazily


# May allocate and return arrays.
kernel = _compiler(_nrt=True)
# Allocates nothing. Without reference counts, passing a tuple of arrays costs no atomic operations.
lean_kernel = _compiler(_nrt=False)
# A lean kernel that is small or hot enough to be inlined into each caller.
inlined = _compiler(_nrt=False, forceinline=True)
