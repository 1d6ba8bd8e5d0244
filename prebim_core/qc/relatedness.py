"""What sample QC makes of related pairs: whom it would remove, the counts for the report, and the warnings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prebim_core.io.genotypes.base import Genotypes
from prebim_core.kernels.planes import PANEL_VARIANTS
from prebim_core.notes import Note
from prebim_core.qc.flow import Filter, tell_flow
from prebim_core.qc.panels import read_panels
from prebim_core.qc.quick_look import count_repeats, share_with_relatives
from prebim_core.qc.relatives import relatives_to_remove
from prebim_core.records.qc import DEGREES, KinshipSummary, Pairs, QcSummary, SampleQc

MANY_RELATIVES = 0.05  # of the samples
QUICK_MOST_MISSING = 0.25
_BINS = 40


def with_relatives(result: SampleQc, pairs: Pairs, cutoff: float) -> SampleQc:
    """Marks relatives, and changes no status. `pairs` are rows of the cohort; those count of which both have passed.

    Ties keep the lower missing rate, then the first ID.
    """
    n, passing = len(result.samples), result.status == "pass"
    pairs = pairs.take(passing[pairs.first] & passing[pairs.second])
    by_id = result.samples.sort_order()
    rank = np.argsort(by_id[np.argsort(result.missing_rate[by_id], kind="stable")])
    related = np.zeros(n, bool)
    related[relatives_to_remove(np.column_stack([pairs.first, pairs.second])[pairs.kinship > cutoff], rank)] = True
    advice = "This is expected in a family study: relatives: mixed_model keeps them all. Or raise qc.kinship_cutoff."
    test = Filter("kinship", f"Related to a kept sample (kinship {cutoff:g})", "qc.kinship", advice)
    (step,), many = tell_flow(n, {"kinship": int(related.sum())}, [test], "samples")
    removal = QcSummary((replace(step, remaining=int((passing & ~related).sum())),), notes=many)
    notes = pairs.notes
    if not (len(pairs) or pairs.n_variants):
        message = "The table in qc.kinship has no related pair among the samples that passed QC, so it changes nothing."
        advice = "If relatives are expected, check that the table is whole and is of these samples."
        notes += (Note("warning", "kinship_names_nobody", message, advice),)
    if repeats := len(np.unique(np.maximum(pairs.first, pairs.second)[pairs.kinship > DEGREES["duplicate"]])):
        where = "qc/kinship.tsv.gz" if pairs.n_variants else "The table of kinship"
        advice = f"{where} names them. If they are not identical twins, put all but one of each on a list in qc.remove."
        notes += (_duplicates(repeats, advice),)
    summary = replace(result.summary, notes=result.summary.notes + notes, kinship=_summarize(pairs))
    return replace(result, summary=summary, pairs=pairs, related=related, removal=removal)


def with_quick_look(result: SampleQc, files: Sequence[Genotypes]) -> SampleQc:
    """Warns of identical samples and of many relatives among those whom no table of kinship would remove."""
    samples, notes = result.analysed(keep_relatives=False)[0], []
    for panel, variants in read_panels(files, samples, 1, QUICK_MOST_MISSING):
        if repeats := count_repeats(panel, len(variants)):
            advice = "They count twice, which makes standard errors too small. List all but one of each in qc.remove"
            if len(variants) == PANEL_VARIANTS:
                advice += ", or set qc.kinship: compute, which names them and keeps one of each"
            notes.append(_duplicates(repeats, f"{advice}."))
        share, least = (result.pairs is None and share_with_relatives(panel, len(variants))) or (0, 0)
        if share >= MANY_RELATIVES:
            message = (
                f"About {share:.0%} of the samples have a close relative among them (kinship above {least:.2f}, on "
                f"{len(variants):,} variants). Ignoring that makes standard errors too small, and can bias estimates."
            )
            advice = "Set relatives: mixed_model to model them, or qc.kinship: compute to remove them."
            notes.append(Note("warning", "many_relatives", message, advice))
    return replace(result, summary=replace(result.summary, notes=(*result.summary.notes, *notes)))


def _duplicates(count: int, advice: str) -> Note:
    subject = "One sample is" if count == 1 else f"{count:,} samples are"
    message = f"{subject} identical to another in genotypes: people genotyped twice (duplicates), or identical twins."
    return Note("warning", "duplicate_samples", message, advice)


def _summarize(pairs: Pairs) -> KinshipSummary:
    """The bins are fixed, or end on a round number: an exact end would be one pair's value."""
    pairs = pairs.take(pairs.kinship > DEGREES["third"])
    above = [int((pairs.kinship > least).sum()) for least in DEGREES.values()]
    known = ~np.isnan(pairs.ibs0)
    top = np.floor(50 * pairs.ibs0[known].max(initial=0) + 1) / 50
    values = np.minimum(pairs.kinship[known], 0.5), pairs.ibs0[known]
    counts, *edges = np.histogram2d(*values, _BINS, [(0, 0.5), (0, top)])
    degrees = dict(zip(DEGREES, np.diff([0, *above]).tolist(), strict=True))
    related = len(np.union1d(pairs.first, pairs.second))
    return KinshipSummary(degrees, related, pairs.n_variants, edges[0], edges[1], counts.astype(np.int64))
