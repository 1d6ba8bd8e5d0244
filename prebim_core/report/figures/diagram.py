"""The two effects as arrows between the traits."""

from collections.abc import Sequence

from prebim_core.report.figures.sheet import DASHED, DOTTED, Font, Pen, Sheet
from prebim_core.report.figures.svg import Drawing
from prebim_core.report.findings import Verdict
from prebim_core.report.formats import lettered
from prebim_core.report.palette import COLOURS, GREY, SOFT
from prebim_core.result import Result

WIDTH, HEIGHT = 180, 144
WORDS = {"no_evidence": "no evidence", "not_identified": "not identified", "absent": "ruled out"}


def diagram(result: Result, verdicts: Sequence[Verdict]) -> Drawing:
    sheet = Sheet(WIDTH, HEIGHT)
    for letter, trait, bottom in (("X", result.x, HEIGHT - 29), ("Y", result.y, 1)):
        sheet.box(6, bottom, WIDTH - 12, 28)
        sheet.write(WIDTH / 2, bottom + 10, lettered(trait.name, letter, 19), Font(bold=True, anchor="middle"))
    for verdict in verdicts:
        _arrow(sheet, verdict)
    return Drawing("effects", "The two effects as arrows between the traits", sheet)


def _arrow(sheet: Sheet, verdict: Verdict) -> None:
    side, found = -1 if verdict.direction == "x_to_y" else 1, verdict.kind == "effect"
    colour = COLOURS[verdict.direction] if verdict.has_estimate else GREY
    if verdict.kind != "absent":
        ends = [(WIDTH / 2 + 10 * side, HEIGHT / 2 + end * side) for end in (-38, 33)]
        dashes = () if verdict.estimate.status == "identified" else DASHED if verdict.has_estimate else DOTTED
        sheet.draw(ends, Pen(colour, 3 if found else 1.2, dashes))
        sheet.draw(ends[1], Pen(colour, marker="v" if side < 0 else "^", size=10, hollow=not found))
    x, font = WIDTH / 2 + 18 * side, Font(colour=SOFT, anchor="end" if side < 0 else "start")
    value = verdict.value(verdict.estimate.beta) if verdict.has_estimate else "–" if verdict.kind == "absent" else "?"
    sheet.write(x, 76, value, Font(12, bold=found, anchor=font.anchor))
    words = "with caution" if found and verdict.doubt else WORDS.get(verdict.kind, verdict.kind)
    for k, line in enumerate([verdict.ratio, words] if verdict.ratio and verdict.has_estimate else [words]):
        sheet.write(x, 62 - 12 * k, line, font)
