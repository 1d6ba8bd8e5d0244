"""What all figures share. Sizes are in points, and margins are given, not measured: a layout pass costs a redraw."""

from __future__ import annotations

import io
import logging
import math
import os
import re
import tempfile
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from prebim_core.report.findings import Verdict
from prebim_core.report.formats import ARROWS, columns, in_words, shorten, threshold
from prebim_core.report.palette import GREY, INK, PALE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Shrunk to a journal's single column of 89 mm, the smallest text of a figure this wide is 6.3 points.
WIDTH = 360
FONT_SIZE, SMALL = 10, 9
LEGEND_ROW = 13
DPI = 300
CHARACTER = 0.6 * FONT_SIZE  # the mean width of one, a little generous
FONTS = "font-family: Helvetica, Arial, 'Liberation Sans', sans-serif"
STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text: it can be edited and searched, and is drawn in any script
    "text.parse_math": False,
    "font.family": "DejaVu Sans",
    "font.size": FONT_SIZE,
    "text.color": INK,
    "lines.solid_capstyle": "butt",
}
Place = tuple[float, float]
_TAG = re.compile(r"<(?:use|path|text) [^>]*>")
_SHAPE = re.compile(r'\b(?:d|x|y)="[^"]*"')
_DECIMALS = re.compile(r"(\.\d\d)\d+")


@dataclass(frozen=True)
class Drawing:
    name: str  # its files are figures/NAME.svg, .pdf and .png
    title: str  # for screen readers
    svg: str
    figure: Figure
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
            # In an SVG the viewer's fonts draw the text, in any script.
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


@dataclass(frozen=True)
class Scale:
    """One axis of a panel."""

    label: str
    limits: tuple[float, float]
    ticks: dict[float, str] | None = None  # by default, round numbers
    ratios: bool = False  # the values are logarithms, and the ticks give their exponentials


def panel(
    title: str,
    x: Scale,
    y: Scale,
    size: tuple[float, float] = (WIDTH, 230),
    left: float = 58,
    right: float = 16,
    top: float = 28,
) -> Axes:
    """A figure with one pair of axes. A vertical scale without a label is not drawn."""
    (width, height), bottom = size, 40
    across, up = width - left - right, height - top - bottom
    figure = blank(width, height)
    axes = figure.add_axes((left / width, bottom / height, across / width, up / height), xlim=x.limits, ylim=y.limits)
    # matplotlib's own ticks are five artists each, laid out anew for each file format: a third of a report's time.
    axes.set_axis_off()
    write(figure, 4, height - 14, title, weight="bold")
    half = min(columns(x.label) * CHARACTER * 0.45, width / 2)
    write(figure, min(max(left + across / 2, half), width - half), 7, x.label, ha="center")
    strokes: list[tuple[Place, Place]] = [((left, bottom), (left + across, bottom))]
    for offset, text in ticks_of(x, across):
        strokes.append(((left + offset, bottom), (left + offset, bottom - 3.5)))
        write(figure, left + offset, bottom - 14, text, ha="center", size=SMALL)
    if y.label:
        write(figure, 12, bottom + up / 2, y.label, rotation=90, rotation_mode="anchor", ha="center")
        strokes.append(((left, bottom), (left, bottom + up)))
        for offset, text in ticks_of(y, up):
            strokes.append(((left, bottom + offset), (left - 3.5, bottom + offset)))
            write(figure, left - 6, bottom + offset - 3, text, ha="right", size=SMALL)
    points = [point for stroke in strokes for point in (*stroke, (math.nan, math.nan))]
    draw_line(figure, points, color=GREY, linewidth=0.8)
    return axes


def write(figure: Figure, x: float, y: float, text: str, **font: Any) -> None:
    """At a place given in points from the lower left corner."""
    width, height = figure.get_size_inches() * 72
    figure.text(x / width, y / height, text, **font)


def draw_line(figure: Figure, points: Sequence[Place], **style: Any) -> None:
    """Through places given as for `write`."""
    from matplotlib.lines import Line2D

    x, y = np.transpose(points) / 72
    figure.add_artist(Line2D(x, y, transform=figure.dpi_scale_trans, **style))


def draw_box(figure: Figure, x: float, y: float, width: float, height: float) -> None:
    from matplotlib.patches import Rectangle

    style: dict[str, Any] = {"facecolor": "#eef1f4", "edgecolor": PALE, "transform": figure.dpi_scale_trans}
    figure.add_artist(Rectangle((x / 72, y / 72), width / 72, height / 72, **style))


def draw_legend(figure: Any, keys: Sequence[tuple[str, dict[str, Any]]], top: float, left: float = 8) -> None:
    """One row for each (label, style), downwards from `top`."""
    for k, (label, style) in enumerate(keys):
        y = top - LEGEND_ROW * k
        draw_line(figure, [(left + 14 * step, y + 3) for step in range(3)], markevery=[1], markersize=5.5, **style)
        write(figure, left + 34, y, label, size=SMALL)


def ticks_of(scale: Scale, length: float) -> list[tuple[float, str]]:
    """Each tick's distance from the start of the axis, and its text."""
    from matplotlib.ticker import MaxNLocator

    (low, high), ticks = scale.limits, scale.ticks
    if ticks is None:
        locate = MaxNLocator(min(max(int(length / 42), 4), 7), steps=[1, 2, 5, 10]).tick_values
        if not scale.ratios:
            ticks = {value: _tick(value) for value in locate(low, high)}
        elif high - low < math.log(3):
            ratios = locate(*np.exp(np.clip([low, high], -600, 600)))
            ticks = {math.log(ratio): f"{ratio:.8g}" for ratio in ratios if ratio > 0}
        else:
            ticks = _ratio_ticks(low, high, room=36 * (high - low) / length)
    return [(length * (value - low) / (high - low), text) for value, text in ticks.items() if low <= value <= high]


def _ratio_ticks(low: float, high: float, room: float) -> dict[float, str]:
    """Round ratios on a log axis, the roundest first, as long as each is `room` clear of the others."""
    powers = sorted(range(max(int(low / math.log(10)) - 1, -300), min(int(high / math.log(10)) + 2, 300)), key=abs)
    ticks: dict[float, str] = {}
    for ratio in (digits * 10.0**power for digits in (1, 2, 5, 3, 1.5, 7) for power in powers):
        if low <= (place := math.log(ratio)) <= high and all(abs(place - other) >= room for other in ticks):
            ticks[place] = threshold(ratio)
    return ticks


def _tick(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= 10 * size:
            return f"{value / size:g}{suffix}"
    return threshold(value + 0.0)


def direction_title(verdict: Verdict) -> str:
    names = f"{shorten(verdict.exposure.name, 18)} on {shorten(verdict.outcome.name, 18)}"
    return f"{ARROWS[verdict.direction]}: effect of {names}"


def effect_scale(verdict: Verdict, limits: tuple[float, float]) -> Scale:
    """Odds and hazard ratios are on a log axis."""
    label = (
        f"{in_words(shorten(verdict.unit, 46))} (log scale)"
        if verdict.ratio
        else f"Effect ({shorten(verdict.unit, 50)})"
    )
    return Scale(label, limits, ratios=bool(verdict.ratio))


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
    return Drawing(name, title, svg, figure, points)


def as_pdf(figure: Figure) -> bytes:
    """With its fonts embedded, and no date."""
    from matplotlib.backends.backend_pdf import FigureCanvasPdf

    data = io.BytesIO()
    FigureCanvasPdf(figure).print_pdf(data, metadata=dict.fromkeys(("CreationDate", "Creator", "Producer")))
    return data.getvalue()


def as_png(figure: Figure) -> bytes:
    """RGB without an alpha channel, as journals ask."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    figure.set_dpi(DPI)
    canvas, data = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.save(data, "png", dpi=(DPI, DPI), compress_type=zlib.Z_RLE)  # on flat colour: as small, in half the time
    return data.getvalue()


def _compact(tag: re.Match[str]) -> str:
    text = _SHAPE.sub(lambda shape: _DECIMALS.sub(r"\1", shape[0]).replace("\n", ""), tag[0])
    # Older versions of matplotlib write the shorthand `font`, newer ones `font-family`.
    return text.replace("font-family: 'DejaVu Sans'", FONTS).replace(" 'DejaVu Sans'", FONTS.partition(":")[2])
