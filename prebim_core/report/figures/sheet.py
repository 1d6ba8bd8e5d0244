"""A figure as a list of shapes and labels, in points from its lower left corner.

A report has some 25 figures in three formats, and a screen has hundreds of reports. matplotlib's Axes, Line2D and Text
would lay each figure out once for each format, at several times the cost of painting it. So the layout is done here,
once, and matplotlib only paints.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from prebim_core.report.palette import INK, PALE, WASH

# Shrunk to a journal's single column of 89 mm, the smallest text of a figure this wide is 6.3 points.
WIDTH = 360
FONT_SIZE, SMALL = 10, 9
CHARACTER = 0.6 * FONT_SIZE  # the mean width of one, a little generous
LEGEND_ROW = 13
DASHED, DOTTED = (4.0, 2.0), (1.2, 1.8)
# The corners of each marker but the circle "o", at size 2. An arrowhead has its base on the point.
CORNERS = {
    "^": ((0, 1), (-1, -1), (1, -1)),
    "v": ((0, -1), (-1, 1), (1, 1)),
    "s": ((-1, -1), (1, -1), (1, 1), (-1, 1)),
    "D": ((0, -1.3), (1.3, 0), (0, 1.3), (-1.3, 0)),
    "<": ((-1.5, 0), (0, 1), (0, -1)),
    ">": ((1.5, 0), (0, 1), (0, -1)),
}


@dataclass(frozen=True)
class Pen:
    colour: str = INK
    width: float = 0  # of the line through the points; NaN breaks it
    dashes: tuple[float, ...] = ()
    marker: str = ""  # at each point
    size: float = 5
    hollow: bool = False
    fill: bool = False  # the polygon that the points enclose
    alpha: float = 1
    round_ends: bool = False

    @property
    def layer(self) -> int:
        """Areas lie under lines, those under hollow markers, and those under the rest."""
        return 0 if self.fill else 1 if self.width else 2 if self.hollow else 3

    @property
    def edge(self) -> float:
        """The width of a marker's outline."""
        return min(self.size / 6, 1)


@dataclass(frozen=True)
class Shape:
    """An area, a line or a set of markers."""

    points: np.ndarray  # (n, 2)
    pen: Pen
    clipped: bool


@dataclass(frozen=True)
class Font:
    size: float = FONT_SIZE
    colour: str = INK
    bold: bool = False
    anchor: Literal["start", "middle", "end"] = "start"
    upward: bool = False


PLAIN, TITLE, NOTE = Font(), Font(bold=True), Font(SMALL)


@dataclass
class Sheet:
    width: float
    height: float
    frame: tuple[float, float, float, float] = (0, 0, 0, 0)  # left, bottom, right and top of what a clipped shape shows
    shapes: list[Shape] = field(default_factory=list)
    labels: list[tuple[float, float, str, Font]] = field(default_factory=list)

    def draw(self, points: ArrayLike, pen: Pen, clipped: bool = False) -> None:
        """A line, an area or markers, or a line with markers."""
        places = np.array(points, dtype=float).reshape(-1, 2)
        finite = places[np.isfinite(places).all(axis=1)]
        if len(finite) and (pen.width or pen.fill):
            self.shapes.append(Shape(finite if pen.fill else places, replace(pen, marker=""), clipped))
        if len(finite) and pen.marker:
            self.shapes.append(Shape(finite, replace(pen, width=0, dashes=()), clipped))

    def write(self, x: float, y: float, text: str, font: Font = PLAIN) -> None:
        """With its baseline at y."""
        if text:
            self.labels.append((x, y, text, font))

    def box(self, x: float, y: float, width: float, height: float) -> None:
        corners = [(x, y), (x + width, y), (x + width, y + height), (x, y + height), (x, y)]
        self.draw(corners, Pen(WASH, fill=True))
        self.draw(corners, Pen(PALE, width=1))

    def legend(self, keys: list[tuple[str, Pen]], top: float, left: float = 8) -> None:
        """One row for each, downwards from `top`."""
        for k, (text, pen) in enumerate(keys):
            y = top - LEGEND_ROW * k
            self.draw([(left, y + 3), (left + 28, y + 3)], replace(pen, marker=""))
            self.draw([(left + 14, y + 3)], replace(pen, width=0, size=5.5))
            self.write(left + 34, y, text, NOTE)

    def in_layers(self) -> list[Shape]:
        return sorted(self.shapes, key=lambda shape: shape.pen.layer)
