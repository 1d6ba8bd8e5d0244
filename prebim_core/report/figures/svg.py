"""A sheet as SVG. Text stays text: it can be edited and searched, and the viewer draws it in any script."""

import math
from dataclasses import dataclass
from functools import cached_property
from html import escape

import numpy as np

from prebim_core.report.figures.sheet import CORNERS, Font, Shape, Sheet

FONTS = "Helvetica, Arial, 'Liberation Sans', sans-serif"


@dataclass(frozen=True)
class Drawing:
    name: str  # its files are figures/NAME.svg, .pdf and .png
    title: str  # for screen readers
    sheet: Sheet
    points: tuple[tuple[float, float, str], ...] = ()  # where each SNP is from the top left, for the pointer

    @property
    def svg(self) -> str:
        root = self.inline.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)
        return f'<?xml version="1.0" encoding="utf-8"?>\n{root}\n'

    @cached_property
    def inline(self) -> str:
        """As an element of a page. Its one ID clashes with no other figure's."""
        width, height, (left, bottom, right, top) = self.sheet.width, self.sheet.height, self.sheet.frame
        lines = [
            f'<svg width="{width:g}pt" height="{height:g}pt" viewBox="0 0 {width:g} {height:g}" font-family="{FONTS}" '
            'stroke-linejoin="round">',
            f'<clipPath id="{self.name}_frame"><rect x="{left:g}" y="{height - top:g}" width="{right - left:g}" '
            f'height="{top - bottom:g}"/></clipPath>',
            '<rect width="100%" height="100%" fill="#fff"/>',
            *(_shape(shape, height, f"{self.name}_frame") for shape in self.sheet.in_layers()),
            *(_text(x, height - y, text, font) for x, y, text, font in self.sheet.labels),
        ]
        return "\n".join([*lines, "</svg>"])


def _shape(shape: Shape, height: float, frame: str) -> str:
    pen, points = shape.pen, np.column_stack([shape.points[:, 0], height - shape.points[:, 1]])
    style = f' clip-path="url(#{frame})"' * shape.clipped + f' opacity="{pen.alpha:g}"' * (pen.alpha < 1)
    if pen.fill:
        return f'<path fill="{pen.colour}"{style} d="{_path(points)}Z"/>'
    if pen.width:
        dashes = " ".join(f"{dash:g}" for dash in pen.dashes)
        style += f' stroke-dasharray="{dashes}"' * bool(dashes)
        style += ' stroke-linecap="round"' * pen.round_ends
        return f'<path fill="none" stroke="{pen.colour}" stroke-width="{pen.width:.3g}"{style} d="{_path(points)}"/>'
    if pen.marker == "o":
        marks = [f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{pen.size / 2:.3g}"/>' for x, y in points.tolist()]
    else:
        outline = np.array(CORNERS[pen.marker]) * [pen.size / 2, -pen.size / 2]
        marks = [f'<path d="{_path(point + outline)}Z"/>' for point in points]
    face = "#fff" if pen.hollow else pen.colour
    return f'<g fill="{face}" stroke="{pen.colour}" stroke-width="{pen.edge:.2g}"{style}>{"".join(marks)}</g>'


def _path(points: np.ndarray) -> str:
    parts, command = [], "M"
    for x, y in points.round(2).tolist():
        if math.isnan(x + y):
            command = "M"
        else:
            parts.append(f"{command}{x:g} {y:g}")
            command = "L"
    return "".join(parts)


def _text(x: float, y: float, text: str, font: Font) -> str:
    style = f'font-size="{font.size:g}px" fill="{font.colour}" text-anchor="{font.anchor}"'
    style += ' font-weight="bold"' * font.bold + f' transform="rotate(-90 {x:.1f} {y:.1f})"' * font.upward
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(text, quote=False)}</text>'
