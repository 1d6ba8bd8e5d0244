"""matplotlib, imported quietly and set up the same whatever the user's settings."""

from __future__ import annotations

import io
import logging
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from prebim_core.report.figures.sheet import FONT_SIZE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "prebim",  # else the IDs are random
    "text.hinting": "no_hinting",  # so that a PNG's text is as long as a PDF's
    "text.parse_math": False,
    "font.size": FONT_SIZE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


@contextmanager
def drawing_style() -> Iterator[None]:
    """Import matplotlib quietly, and draw in our style whatever the user's matplotlibrc says."""
    logger = logging.getLogger("matplotlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    _keep_font_cache()
    try:
        import matplotlib

        with matplotlib.rc_context(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not support")
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(STYLE)
            yield
    finally:
        logger.setLevel(level)


def _keep_font_cache() -> None:
    """Where home is read-only matplotlib would list all fonts anew in each process: give it a lasting folder."""
    if "MPLCONFIGDIR" in os.environ or os.access(os.environ.get("HOME", ""), os.W_OK):
        return
    with suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir()) / f"prebim-matplotlib-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.lstat().st_uid == os.getuid():
            os.environ["MPLCONFIGDIR"] = str(folder)


def blank(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width / 72, height / 72), dpi=72)


def figure_svg(figure: Figure) -> str:
    """Without a date."""
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata={"Date": None})
    return text.getvalue()


def finish(figure: Figure, *_: str) -> Any:
    return SimpleNamespace(svg=figure_svg(figure))
