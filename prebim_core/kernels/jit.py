"""How kernels are compiled. Importing this imports numba, which is slow: do it late, and only for large inputs."""

import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import intrinsic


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


@cache
def cache_folder() -> Path | None:
    """The first that can be written: $NUMBA_CACHE_DIR, the install, the user's cache, a private temporary folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    for name in (os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).with_name("__pycache__"), f"{user_cache}/prebim"):
        if name and not str(name).startswith("~") and _writable(Path(name)):
            return Path(name)
    folder = Path(tempfile.gettempdir(), f"prebim-kernels-{os.getuid()}")
    # The cache holds code, so in a shared place it must be one that nobody else can write.
    if _writable(folder, 0o700) and folder.lstat().st_uid == os.getuid() and not folder.lstat().st_mode & 0o022:
        return folder
    return None


def _writable(folder: Path, mode: int = 0o777) -> bool:
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
