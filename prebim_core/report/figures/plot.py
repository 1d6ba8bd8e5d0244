"""A sheet with one pair of axes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from prebim_core.report.figures.sheet import CHARACTER, SMALL, TITLE, WIDTH, Font, Pen, Sheet
from prebim_core.report.findings import Verdict
from prebim_core.report.formats import ARROWS, columns, in_words, shorten, threshold
from prebim_core.report.palette import GREY

BOTTOM = 40
FAR = 1e6  # points: a renderer's coordinates overflow far beyond the sheet


@dataclass(frozen=True)
class Scale:
    """One axis."""

    label: str
    limits: tuple[float, float]
    ticks: dict[float, str] | None = None  # by default, round numbers
    ratios: bool = False  # the values are logarithms, and the ticks give their exponentials


class Plot(Sheet):
    """Margins are given, not measured. A vertical scale without a label is not drawn."""

    def __init__(
        self,
        title: str,
        x: Scale,
        y: Scale,
        size: tuple[float, float] = (WIDTH, 230),
        left: float = 58,
        right: float = 16,
        top: float = 28,
    ) -> None:
        width, height = size
        super().__init__(width, height, (left, BOTTOM, width - right, height - top))
        self.x, self.y = x, y
        across, up = width - left - right, height - top - BOTTOM
        self.write(4, height - 14, title, TITLE)
        half = min(columns(x.label) * CHARACTER * 0.45, width / 2)
        self.write(min(max(left + across / 2, half), width - half), 7, x.label, Font(anchor="middle"))
        strokes: list[tuple[float, ...]] = [(left, BOTTOM, left + across, BOTTOM)]
        for offset, text in ticks_of(x, across):
            strokes.append((left + offset, BOTTOM, left + offset, BOTTOM - 3.5))
            self.write(left + offset, BOTTOM - 14, text, Font(SMALL, anchor="middle"))
        if y.label:
            self.write(12, BOTTOM + up / 2, y.label, Font(anchor="middle", upward=True))
            strokes.append((left, BOTTOM, left, BOTTOM + up))
            for offset, text in ticks_of(y, up):
                strokes.append((left, BOTTOM + offset, left - 3.5, BOTTOM + offset))
                self.write(left - 6, BOTTOM + offset - 3, text, Font(SMALL, anchor="end"))
        self.draw([(*stroke, math.nan, math.nan) for stroke in strokes], Pen(GREY, 0.8))

    def places(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Where on the sheet these values lie: (n, 2)."""
        lows, highs = np.transpose([self.x.limits, self.y.limits])
        start, end = np.reshape(self.frame, (2, 2))
        values = np.column_stack(np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float)))
        return (start + (values - lows) / (highs - lows) * (end - start)).clip(-FAR, FAR)

    def plot(self, x: ArrayLike, y: ArrayLike, pen: Pen, clipped: bool = True) -> None:
        self.draw(self.places(x, y), pen, clipped)

    def vertical(self, x: float, pen: Pen) -> None:
        self.plot(x, self.y.limits, pen)

    def horizontal(self, y: float, pen: Pen) -> None:
        self.plot(self.x.limits, y, pen)


def ticks_of(scale: Scale, length: float) -> list[tuple[float, str]]:
    """Each tick's distance from the start of the axis, and its text."""
    (low, high), ticks = scale.limits, scale.ticks
    most = min(max(int(length / 42), 5), 7)
    if ticks is None and not scale.ratios:
        ticks = {value: _tick(value) for value in _round_numbers(low, high, most)}
    elif ticks is None and high - low < math.log(3) and max(-low, high) < 600:
        ticks = {math.log(ratio): f"{ratio:.8g}" for ratio in _round_numbers(math.exp(low), math.exp(high), most)}
    elif ticks is None:
        ticks = _ratio_ticks(low, high, room=36 * (high - low) / length)
    return [(length * (value - low) / (high - low), text) for value, text in ticks.items() if low <= value <= high]


def _round_numbers(low: float, high: float, most: int) -> list[float]:
    """The multiples of the least step of 1, 2 or 5 times a power of ten that cuts the range into `most` or fewer."""
    least = (high - low) / most
    unit = 10.0 ** math.floor(math.log10(least))
    step = next((digit * unit for digit in (1, 2, 5) if digit * unit >= least), 10 * unit)
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [k * step for k in multiples] if len(multiples) > 1 or most > 20 else _round_numbers(low, high, most + 1)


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
    return f"{value + 0.0:.8g}" if abs(value) >= 1e-3 else threshold(value + 0.0)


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
