"""What all figures share. Sizes are in points, and margins are given, not measured: a layout pass costs a redraw."""

from __future__ import annotations

import io
import logging
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from prebim_core.report.findings import Verdict
from prebim_core.report.formats import ARROWS, shorten, threshold
from prebim_core.report.palette import GREY, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 400
FONT_SIZE = 10
CHARACTER = 0.6 * FONT_SIZE  # the mean width of one, a little generous
FONTS = "font-family: Helvetica, Arial, 'Liberation Sans', sans-serif"
STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text: it can be edited and searched, and is drawn in any script
    "text.parse_math": False,
    "font.family": "DejaVu Sans",
    "font.size": FONT_SIZE,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": FONT_SIZE - 1,
    "ytick.labelsize": FONT_SIZE - 1,
    "legend.frameon": False,
    "lines.solid_capstyle": "butt",
}
_TAG = re.compile(r"<(?:use|path|text) [^>]*>")
_SHAPE = re.compile(r'\b(?:d|x|y)="[^"]*"')
_DECIMALS = re.compile(r"(\.\d\d)\d+")


@dataclass(frozen=True)
class Drawing:
    name: str  # its file is figures/NAME.svg
    title: str  # for screen readers
    svg: str
    points: tuple[tuple[float, float, str], ...] = ()  # where each SNP is, for the pointer

    @property
    def width(self) -> int:
        return round(float(self.svg.partition('viewBox="0 0 ')[2].partition(" ")[0]))

    @property
    def inline(self) -> str:
        """The same drawing as an element of a page, which needs no namespaces."""
        opening, _, rest = self.svg[self.svg.index("<svg") :].partition(">")
        return re.sub(r' xmlns(:\w+)?="[^"]*"', "", opening) + ">" + rest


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
            # The viewer's fonts draw the text, not matplotlib's.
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


def panel(
    title: str,
    x_label: str,
    y_label: str | None,
    size: tuple[float, float] = (WIDTH, 230),
    left: float = 58,
    right: float = 16,
    top: float = 28,
) -> Axes:
    """A figure with one pair of axes; without `y_label`, with no vertical axis."""
    from matplotlib.ticker import MaxNLocator

    (width, height), bottom = size, 40
    figure = blank(width, height)
    axes = figure.add_axes((left / width, bottom / height, 1 - (left + right) / width, 1 - (top + bottom) / height))
    figure.text(4 / width, 1 - 14 / height, title, weight="bold")
    centre = (left + width - right) / 2
    half = min(len(x_label) * CHARACTER * 0.45, width / 2)
    figure.text(min(max(centre, half), width - half) / width, 7 / height, x_label, ha="center")
    if y_label is None:
        axes.yaxis.set_visible(False)
        axes.spines["left"].set_visible(False)
    else:
        middle = (bottom + height - top) / 2 / height
        figure.text(12 / width, middle, y_label, rotation=90, rotation_mode="anchor", ha="center")
    for axis, length in ((axes.xaxis, width - left - right), (axes.yaxis, height - top - bottom)):
        axis.set_major_locator(MaxNLocator(min(max(int(length / 42), 4), 7), steps=[1, 2, 5, 10]))
        axis.set_major_formatter(_tick)
        # Fixed places, or each draw measures all tick labels to keep the (empty) labels and titles clear of them.
        axis.set_label_coords(0, 0)
    axes.set_title("", y=1)
    return axes


def _tick(value: float, _position: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= 10 * size:
            return f"{value / size:g}{suffix}"
    return threshold(value + 0.0)


def direction_title(verdict: Verdict) -> str:
    names = f"{shorten(verdict.exposure.name, 22)} on {shorten(verdict.outcome.name, 22)}"
    return f"{ARROWS[verdict.direction]}: effect of {names}"


def effect_label(verdict: Verdict) -> str:
    return f"Effect ({shorten(verdict.unit, 56)})"


def padded(low: float, high: float, share: float = 0.06) -> tuple[float, float]:
    margin = share * (high - low) or abs(high) or 1.0
    return low - margin, high + margin


def finish(figure: Any, name: str, title: str, points: tuple[tuple[float, float, str], ...] = ()) -> Drawing:
    """The figure as small SVG that is the same on every run, and whose IDs clash with no other figure's."""
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    matplotlib.rcParams["svg.hashsalt"] = name
    text = io.StringIO()
    FigureCanvasSVG(figure).print_svg(text, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = re.sub(r"<!DOCTYPE[^>]*>\s*", "", text.getvalue())
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    svg = re.sub(r"\n +", "\n", _TAG.sub(_compact, svg))
    return Drawing(name, title, svg, points)


def _compact(tag: re.Match[str]) -> str:
    text = _SHAPE.sub(lambda shape: _DECIMALS.sub(r"\1", shape[0]).replace("\n", ""), tag[0])
    # Older versions of matplotlib write the shorthand `font`, newer ones `font-family`.
    return text.replace("font-family: 'DejaVu Sans'", FONTS).replace(" 'DejaVu Sans'", FONTS.partition(":")[2])
