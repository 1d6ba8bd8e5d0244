"""The scatter plot: each SNP's effect on Y against its effect on X. A direction's instruments lie on one line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from prebim_core.estimates import Line
from prebim_core.report.figures.canvas import CHARACTER, Drawing, finish, padded, panel
from prebim_core.report.findings import Verdict
from prebim_core.report.formats import columns, counted, lettered, number, shorten
from prebim_core.report.palette import COLOURS, FURTHER, GREY, INK, MARKERS, PALE
from prebim_core.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_WITH_BARS = 120
MOST_WITH_NAMES = 15
LEGEND_ROW = 15


def scatter_plot(result: Result, verdicts: Sequence[Verdict]) -> Drawing | None:
    effects, errors = _oriented(result)
    shown = np.isfinite(effects).all(axis=0)
    if not shown.any():
        return None
    fitted = [verdict for verdict in verdicts if verdict.has_estimate]
    further = result.fits[result.primary].further_lines[: len(FURTHER)]
    roles = result.snps["role"].to_numpy()
    top = 14 + LEGEND_ROW * (len(fitted) + len(further) + int("unused" in roles))
    width, height = 520, 370 + top
    across, up = lettered(result.x.name, "X", 36), lettered(result.y.name, "Y", 36)
    axes = panel("", f"SNP's effect on {across}", f"SNP's effect on {up}", size=(width, height), left=62, top=top)
    reach = _frame(axes, effects[:, shown], errors[:, shown])
    rest, keys = shown.copy(), []

    def add(members: np.ndarray, label: str, style: dict[str, Any]) -> None:
        new = members & rest
        rest[new] = False
        _points(axes, effects[:, new], errors[:, new], int(shown.sum()), style)
        keys.append((f"{label} ({counted(int(members.sum()), 'SNP')})", style))

    for verdict in fitted:
        style = _line(axes, verdict, reach)
        pair = f"{shorten(verdict.exposure.name, 18)} on {shorten(verdict.outcome.name, 18)}"
        doubt = ", tentative" if verdict.kind == "tentative" else ""
        label = f"Effect of {pair}: {number(verdict.estimate.beta)}{doubt}"
        add(roles == verdict.direction, label, style)
    for k, (line, (colour, marker)) in enumerate(zip(further, FURTHER, strict=False), 1):
        angle = np.arctan(line.slope * reach[0] / reach[1])
        ends = np.outer(reach * [np.cos(angle), np.sin(angle)], [-2, 2])
        axes.plot(*ends, color=colour, linestyle=":", linewidth=1.2)
        members = np.isin(np.arange(len(rest)), line.snps)
        add(members, f"Additional cluster {k}, {_reading(line)}", {"color": colour, "marker": marker, "ls": ":"})
    if rest.any():
        add(
            rest.copy(),
            "Not an instrument",
            {"color": GREY, "marker": "o", "ls": "", "markerfacecolor": "white", "zorder": 2.5},
        )
    _legend(axes, keys)

    names = [shorten(str(name), 40) for name in result.snps["snp"][shown]]
    places = axes.transData.transform(effects[:, shown].T)
    if len(names) <= MOST_WITH_NAMES:
        _name_points(axes, places, names)
    points = tuple((round(x, 1), round(height - y, 1), n) for (x, y), n in zip(places.tolist(), names, strict=True))
    return finish(axes.figure, "snp_plane", "Each SNP's effect on Y against its effect on X", points)


def _reading(line: Line) -> str:
    if line.rival_of == ("y_to_x",) and line.slope:
        return f"competing for Y→X: {number(1 / line.slope)}"
    return f"{'competing for X→Y:' if 'x_to_y' in line.rival_of else 'slope'} {number(line.slope)}"


def _oriented(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """Effects, (2, SNPs), of the allele that raises the SNP's exposure, or else the trait that it is clearer for."""
    effects = result.snps[["beta_x", "beta_y"]].to_numpy(float).T
    errors = np.nan_to_num(result.snps[["se_x", "se_y"]].to_numpy(float).T, posinf=0)
    role = result.snps["role"].to_numpy()
    clearer_on_x = np.abs(effects[0]) * errors[1] >= np.abs(effects[1]) * errors[0]
    by_x = (role == "x_to_y") | (clearer_on_x & (role != "y_to_x"))
    return effects * np.where(np.where(by_x, effects[0], effects[1]) < 0, -1, 1), errors


def _frame(axes: Axes, effects: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Set limits that hold the origin and every SNP; returns how far they reach on each axis."""
    margin = np.minimum(errors, np.median(errors, axis=1, keepdims=True))
    lows, highs = (effects - margin).min(axis=1), (effects + margin).max(axis=1)
    limits = [padded(min(low, 0), max(high, 0)) for low, high in zip(lows, highs, strict=True)]
    axes.set(xlim=limits[0], ylim=limits[1])
    axes.axhline(0, color=PALE, linewidth=0.8, zorder=0)
    axes.axvline(0, color=PALE, linewidth=0.8, zorder=0)
    return np.abs(limits).max(axis=1)


def _line(axes: Axes, verdict: Verdict, reach: np.ndarray) -> dict[str, Any]:
    """Draw a direction's line and its band; returns the style of its SNPs."""
    estimate, colour = verdict.estimate, COLOURS[verdict.direction]
    order = slice(None, None, 1 if verdict.direction == "x_to_y" else -1)  # (exposure, outcome) to (X, Y)
    along, across = reach[order]
    slopes = np.array([estimate.beta, estimate.ci_low, estimate.ci_high])
    ends = np.clip(slopes * along, -1e3 * across, 1e3 * across)
    dashes = "-" if estimate.status == "identified" else "--"
    axes.plot(*([-along, along], [-ends[0], ends[0]])[order], color=colour, linestyle=dashes, linewidth=1.4)
    if np.isfinite(ends).all():
        band = ([-along, along, along, -along], [-ends[1], ends[1], ends[2], -ends[2]])
        axes.fill(*band[order], color=colour, alpha=0.16, linewidth=0)
    return {"color": colour, "marker": MARKERS[verdict.direction], "ls": dashes}


def _points(axes: Axes, effects: np.ndarray, errors: np.ndarray, total: int, style: dict[str, Any]) -> None:
    (x, y), (dx, dy), gap = effects, errors, np.full(effects.shape[1], np.nan)
    if total <= MOST_WITH_BARS:
        bars = (
            np.stack(ends, 1).ravel() for ends in ([x - dx, x + dx, gap, x, x, gap], [y, y, gap, y - dy, y + dy, gap])
        )
        axes.plot(*bars, color=style["color"], linewidth=0.7, alpha=0.45)
    size = float(np.interp(np.log10(total), [1, 2, 3, 3.7], [7, 5, 3, 1.8]))
    axes.plot(x, y, **{"zorder": 3, **style, "ls": ""}, markersize=size, markeredgewidth=size / 7)


def _legend(axes: Axes, keys: Sequence[tuple[str, dict[str, Any]]]) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], label=label, markersize=6, **style) for label, style in keys]
    corner = (axes.get_position().x0, 1)
    axes.figure.legend(handles=handles, loc="upper left", bbox_to_anchor=corner, borderpad=0, handlelength=2.8)


def _name_points(axes: Axes, places: np.ndarray, names: Sequence[str]) -> None:
    """Name each point at the first of its corners that is free; one with none stays unnamed."""
    from matplotlib.transforms import Bbox

    taken = [Bbox.from_bounds(x - 3, y - 3, 6, 6) for x, y in places]
    for (x, y), name in zip(places, names, strict=True):
        text = shorten(name, 18)
        width = columns(text) * CHARACTER * 0.8
        for dx, dy in ((5, 4), (5, -13), (-5 - width, 4), (-5 - width, -13)):
            box = Bbox.from_bounds(x + dx, y + dy, width, 9)
            if axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max) and not box.count_overlaps(taken):
                taken.append(box)
                anchor = axes.transData.inverted().transform((box.x0 if dx > 0 else box.x1, box.y0 + 2))
                axes.text(anchor[0], anchor[1], text, size=8, color=INK, ha="left" if dx > 0 else "right", zorder=4)
                break
