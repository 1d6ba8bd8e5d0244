"""A sheet as PDF and PNG, painted by matplotlib's renderers. Import and use it within `canvas.drawing_style`."""

import io
from functools import cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox
from PIL import Image, ImageFont

from prebim_core.report.figures.canvas import blank
from prebim_core.report.figures.sheet import CORNERS, Font, Shape, Sheet

DPI = 300
WHITE = (1.0, 1.0, 1.0)


def as_pdf(sheet: Sheet) -> bytes:
    """With its fonts embedded, and no date."""
    data = io.BytesIO()
    FigureCanvasPdf(_figure(sheet)).print_pdf(data, metadata=dict.fromkeys(("CreationDate", "Creator", "Producer")))
    return data.getvalue()


def as_png(sheet: Sheet) -> bytes:
    """With a palette of the sheet's colours and their tints, which is written in a quarter of the time of RGB."""
    figure, data = _figure(sheet), io.BytesIO()
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(palette=_palette(sheet), dither=Image.Dither.NONE).save(
        data, "png", dpi=(DPI, DPI), compress_level=2
    )
    return data.getvalue()


def _palette(sheet: Sheet) -> Image.Image:
    """Pillow looks colours up to 6 bits, so a tint within 8 of white would take the place of the background."""
    used = sorted({shape.pen.colour for shape in sheet.shapes} | {font.colour for *_, font in sheet.labels})
    shares = np.linspace(1, 0, 255 // len(used), endpoint=False)[:, None, None]
    tints = (255 - 255 * shares * (1 - np.array([to_rgb(colour) for colour in used]))).round().reshape(-1, 3)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.vstack([[255] * 3, tints[tints.min(axis=1) < 247]]).astype(np.uint8).tobytes())
    return palette


def _figure(sheet: Sheet) -> Figure:
    figure = blank(sheet.width, sheet.height)
    figure.add_artist(_Painter(sheet))
    return figure


class _Painter(Artist):
    def __init__(self, sheet: Sheet) -> None:
        super().__init__()
        self.sheet = sheet

    def draw(self, renderer: Any) -> None:
        scale = renderer.points_to_pixels(1)
        frame = Bbox.from_extents(*(scale * edge for edge in self.sheet.frame))
        for shape in self.sheet.in_layers():
            _paint(renderer, shape, frame, scale)
        for x, y, text, font in self.sheet.labels:
            _write(renderer, x, y, text, font, scale)


def _paint(renderer: Any, shape: Shape, frame: Bbox, scale: float) -> None:
    pen, context = shape.pen, renderer.new_gc()
    context.set_foreground(pen.colour)
    context.set_alpha(pen.alpha)
    context.set_linewidth(pen.edge if pen.marker else pen.width)
    context.set_dashes(0, pen.dashes or None)
    context.set_capstyle("round" if pen.round_ends else "butt")
    context.set_clip_rectangle(frame if shape.clipped else None)
    context.set_snap(False)
    path, face = Path(shape.points), (*(WHITE if pen.hollow else to_rgb(pen.colour)), pen.alpha)
    path.should_simplify = False
    if pen.marker:
        size = Affine2D().scale(scale * pen.size / 2)
        renderer.draw_markers(context, _marker(pen.marker), size, path, Affine2D().scale(scale), face)
    else:
        renderer.draw_path(context, path, Affine2D().scale(scale), face if pen.fill else None)
    context.restore()


@cache
def _marker(name: str) -> Path:
    return Path.unit_circle() if name == "o" else Path([*CORNERS[name], (0, 0)], closed=True)


def _write(renderer: Any, x: float, y: float, text: str, font: Font, scale: float) -> None:
    if font.anchor != "start":
        shift = font.size * _length(text, font.bold) / (2 if font.anchor == "middle" else 1)
        x, y = (x, y - shift) if font.upward else (x - shift, y)
    context = renderer.new_gc()
    context.set_foreground(font.colour)
    y = renderer.get_canvas_width_height()[1] - scale * y if renderer.flipy() else scale * y
    renderer.draw_text(context, scale * x, y, text, _properties(font.size, font.bold), 90 * font.upward)
    context.restore()


@cache
def _properties(size: float, bold: bool) -> FontProperties:
    return FontProperties(family=["DejaVu Sans"], weight="bold" if bold else "normal", size=size)


@cache
def _ruler(bold: bool) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(findfont(_properties(10, bold)), 1000)


@cache
def _advance(character: str, bold: bool) -> float:
    return _ruler(bold).getlength(character) / 1000


def _length(text: str, bold: bool) -> float:
    """At size 1, without kerning."""
    return sum(_advance(character, bold) for character in text)
