"""Where compiled kernels are kept."""

import os
import tempfile
from functools import cache
from pathlib import Path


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
