"""All the figures of one report, by the place they have in it."""

import re
from collections.abc import Sequence
from pathlib import Path

from prebim_core.records.context import Context
from prebim_core.report.figures import effects, qc
from prebim_core.report.figures.canvas import drawing_style
from prebim_core.report.figures.diagram import diagram
from prebim_core.report.figures.scatter import method_lines, scatter_plot
from prebim_core.report.figures.svg import Drawing
from prebim_core.report.findings import Verdict
from prebim_core.report.formats import shorten
from prebim_core.result import Result
from prebim_core.util.files import atomic

BY_DIRECTION = {
    "scatter": method_lines,
    "methods": effects.methods,
    "cohorts": effects.cohorts,
    "posterior": effects.posterior,
    "snp_forest": effects.per_snp,
    "funnel": effects.funnel,
    "leave_one_snp_out": effects.leave_one_snp_out,
    "leave_one_chromosome_out": effects.leave_one_chromosome_out,
}
SUFFIXES = (".svg", ".pdf", ".png")
OUR_NAMES = re.compile(
    rf"({'|'.join(BY_DIRECTION)})_(x_to_y|y_to_x)|qc_(sample|variant)_({'|'.join(qc.MEASURES)})"
    r"|flow_(samples|variants|snps|gwas_x|gwas_y)|kinship|effects|snp_plane|manhattan|qq"
)


def draw_all(result: Result, context: Context, verdicts: Sequence[Verdict]) -> dict[str, list[Drawing]]:
    wanted = [verdict for verdict in verdicts if verdict.kind != "absent"]
    summaries = {"sample": context.sample_qc, "variant": context.variant_qc}
    groups: dict[str, list[Drawing | None]] = {
        "diagram": [diagram(result, verdicts)],
        "overview": [scatter_plot(result, verdicts)],
        **{name: [draw(result, verdict) for verdict in wanted] for name, draw in BY_DIRECTION.items()},
        "scan": [qc.manhattan(context.scan), qc.qq(context.scan)] if context.scan else [],
        "flows": [
            qc.flow("flow_samples", "Samples", context.whole_sample_flow if context.sample_flow else (), "Analysed"),
            qc.flow("flow_variants", "All variants", context.variant_flow, "Passed quality control"),
            *(
                qc.flow(
                    f"flow_gwas_{study.role}",
                    f"GWAS of {shorten(study.trait.name, 40)}",
                    study.flow,
                    "Matched to the reference",
                )
                for study in context.studies[:2]
            ),
            qc.flow("flow_snps", "Candidate SNPs", context.snp_flow, "Analysed"),
        ],
        "kinship": [qc.kinship(context.kinship)],
        "distributions": [
            qc.distribution(units, measure, histogram)
            for units, summary in summaries.items()
            if summary
            for measure, histogram in summary.histograms.items()
        ],
    }
    return {name: [drawing for drawing in group if drawing] for name, group in groups.items()}


def save_all(groups: dict[str, list[Drawing]], folder: Path) -> None:
    """Figures that an earlier run drew and this one did not are removed: they would pass for this run's."""
    drawings = {drawing.name: drawing for group in groups.values() for drawing in group}
    with drawing_style():
        from prebim_core.report.figures.painting import as_pdf, as_png

        for name, drawing in drawings.items():
            files = (drawing.svg.encode(), as_pdf(drawing.sheet), as_png(drawing.sheet))
            for suffix, data in zip(SUFFIXES, files, strict=True):
                with atomic(folder / f"{name}{suffix}") as handle:
                    handle.write(data)
    for path in folder.iterdir():
        if path.suffix in SUFFIXES and path.stem not in drawings and OUR_NAMES.fullmatch(path.stem):
            path.unlink()
