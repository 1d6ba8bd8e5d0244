"""The two effects as arrows between the traits."""

from collections.abc import Sequence

from prebim_core.report.figures.canvas import Drawing, blank, draw_box, draw_line, finish, write
from prebim_core.report.findings import Verdict
from prebim_core.report.formats import lettered
from prebim_core.report.palette import COLOURS, GREY, SOFT
from prebim_core.result import Result

WIDTH, HEIGHT = 180, 144
WORDS = {"no_evidence": "no evidence", "not_identified": "not identified", "absent": "set to zero"}


def diagram(result: Result, verdicts: Sequence[Verdict]) -> Drawing:
    figure, middle = blank(WIDTH, HEIGHT), WIDTH / 2
    for letter, trait, bottom in (("X", result.x, HEIGHT - 29), ("Y", result.y, 1)):
        draw_box(figure, 6, bottom, WIDTH - 12, 28)
        write(figure, middle, bottom + 10, lettered(trait.name, letter, 19), ha="center", weight="bold")
    for verdict in verdicts:
        side, found = -1 if verdict.direction == "x_to_y" else 1, verdict.kind == "effect"
        colour = COLOURS[verdict.direction] if verdict.has_estimate else GREY
        if verdict.kind != "absent":
            draw_line(
                figure,
                [(middle + 10 * side, HEIGHT / 2 + end * side) for end in (-38, 33)],
                color=colour,
                linewidth=3 if found else 1.2,
                linestyle="-" if verdict.estimate.status == "identified" else "--" if verdict.has_estimate else ":",
                marker="v" if side < 0 else "^",
                markevery=[1],
                markersize=10,
                markerfacecolor=colour if found else "white",
            )
        x, align = middle + 18 * side, "right" if side < 0 else "left"
        value = (
            verdict.value(verdict.estimate.beta) if verdict.has_estimate else "0" if verdict.kind == "absent" else "?"
        )
        write(figure, x, 76, value, ha=align, size=12, weight="bold" if found else "normal")
        words = "with caution" if found and verdict.doubt else WORDS.get(verdict.kind, verdict.kind)
        lines = [verdict.ratio] * bool(verdict.ratio and verdict.has_estimate) + [words]
        for k, line in enumerate(lines):
            write(figure, x, 62 - 12 * k, line, ha=align, color=SOFT)
    return finish(figure, "effects", "The two effects as arrows between the traits")
