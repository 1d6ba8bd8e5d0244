"""How kernels are compiled. Importing this imports numba, which is slow: do it late, and only for large inputs."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic

from prebim_core.kernels.jit_cache import cache_folder


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit` that releases the GIL and is compiled once. Use as `@kernel` or `@kernel(fastmath=True)`."""
    if function is None:
        return lambda function: kernel(function, **options)
    folder = cache_folder()
    # numba picks a function's cache folder when it is decorated; other packages keep their own.
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return numba.njit(**{"nogil": True, "cache": bool(folder), "error_model": "numpy", **options})(function)
    finally:
        numba.config.CACHE_DIR = before


@intrinsic
def popcount(context: Any, word: Any) -> Any:
    """The number of set bits of an integer, inside a kernel. LLVM turns a loop over it into vector instructions."""
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])
