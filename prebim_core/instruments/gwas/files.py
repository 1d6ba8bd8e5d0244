"""Parsing a GWAS file once, and holding it against itself."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from prebim_core.errors import InputError
from prebim_core.io.gwas.cells import Cells, IrregularError, general_batches, regular_batches
from prebim_core.io.gwas.layout import EFFECTS, FREQUENCIES, STATISTICS, Layout, Named, find_layout
from prebim_core.io.gwas.rows import additive, in_one_form, statistics, write_rows
from prebim_core.notes import Note
from prebim_core.qc.effects import check_effects
from prebim_core.records.gwas import GwasSpec
from prebim_core.util import store

ABOUT = "about.zip"
FIRST_ROWS = 10_000  # that `prebim check` reads
_SAMPLED = 2_000  # rows of each batch, for the checks
_FEW_NULL = 0.1  # share of |z| under 1. Null SNPs give 0.68, and the largest GWAS of height about 0.3.
_MEANINGS = {"effect": "effect_allele", "other": "other_allele", "ratio": "odds_ratio", "log_p": "log10_p"}


@dataclass(frozen=True)
class Parsed:
    """What is known of a file apart from its rows."""

    source: str
    columns: dict[str, str]  # the headers that were read, by meaning
    places: tuple[str, ...]  # those of the columns of positions
    scale: str  # as the columns suggest
    only_z: bool
    has_n: bool
    frequency: str  # the role of its column; empty if there is none
    below_half: bool  # as all its frequencies are, if they are the minor allele's
    top_hits_only: bool
    notes: tuple[Note, ...]


def inspect_gwas(spec: GwasSpec) -> list[Note]:
    """Refuses what the file's first rows show to be wrong."""
    layout = find_layout(spec.path, spec.columns)
    parsed = _first_rows(spec.path, layout)
    refuse_unscaled(spec, parsed)
    return list(parsed.notes)


def parse_gwas(path: Path, columns: Named, folder: Path) -> None:
    layout = find_layout(path, columns)
    _first_rows(path, layout)
    try:
        survey = _Survey(layout, path.name)
        write_rows(folder, survey.passing(regular_batches(path, layout)))
    except IrregularError:
        survey = _Survey(layout, path.name)
        write_rows(folder, survey.passing(general_batches(path, layout)))
    store.save(folder / ABOUT, survey.parsed(is_whole=True))


def refuse_unscaled(spec: GwasSpec, parsed: Parsed) -> None:
    if parsed.only_z and not parsed.has_n and spec.n is None:
        raise InputError(
            f"{parsed.source} has z-scores but no sample size, and effects need both. Set traits.{spec.name}.n."
        )


def _first_rows(path: Path, layout: Layout) -> Parsed:
    survey = _Survey(layout, path.name)
    with closing(general_batches(path, layout, FIRST_ROWS)) as batches:
        first = next(batches)
    list(survey.passing([first]))
    return survey.parsed(is_whole=len(next(iter(first.values()))) < FIRST_ROWS)


class _Survey:
    """Keeps an even sample of the rows that pass through it."""

    def __init__(self, layout: Layout, source: str) -> None:
        self.layout, self.source = layout, source
        self.given: list[dict[str, np.ndarray]] = []
        self.rows = self.usable = self.null = 0
        self.has_n, self.highest = False, 0.0

    def passing(self, batches: Iterable[Cells]) -> Iterator[pa.RecordBatch]:
        for cells in (additive(cells, self.layout) for cells in batches):
            batch = in_one_form(cells, self.layout)
            z = batch["beta"].to_numpy() / batch["se"].to_numpy()
            self.rows += len(z)
            self.usable += int(np.isfinite(z).sum())
            self.null += int((np.abs(z) < 1).sum())
            self.has_n |= bool((batch["n"].to_numpy() > 0).any())
            self.highest = np.fmax.reduce(batch["eaf"].to_numpy(), initial=self.highest)
            rows = np.arange(0, len(z), 1 + len(z) // _SAMPLED)
            given = statistics({k: column.take(rows) for k, column in cells.items()}, self.layout)
            self.given.append({role: given[role] for role in STATISTICS if role in self.layout.columns})
            yield batch

    def parsed(self, is_whole: bool) -> Parsed:
        layout, source = self.layout, self.source
        names = {role: layout.names[k] for role, k in layout.columns.items()}
        has_effects = not names.keys().isdisjoint(EFFECTS)
        notes = []
        if has_effects and self.given:
            given = {role: np.concatenate([part[role] for part in self.given]) for role in self.given[0]}
            notes = check_effects(given, names, source)
        for note in notes:
            if note.code == "odds_ratios":  # every SNP would be a hit
                raise InputError(f"{note.message} Name the column in columns: {{odds_ratio: NAME}}.")
        if is_whole and not self.usable:
            raise InputError(f"No row of {source} has both an effect and its standard error. Check `columns`.")
        top_hits_only = is_whole and self.null < _FEW_NULL * self.usable
        if top_hits_only:
            message = (
                f"{source} seems to hold only top hits: {self.null:,} of its {self.usable:,} SNPs have |z| under 1. "
                "The other trait's effect on this one is out of reach, unless it has that trait's SNPs too."
            )
            notes.append(Note("warning", "top_hits_only", message, "For both directions, give the whole GWAS."))
        elif is_whole and self.usable >= 1000 and self.null > 0.9 * self.usable:
            message = f"{self.null / self.usable:.0%} of the SNPs of {source} have |z| under 1, where chance gives 68%."
            notes.append(
                Note("warning", "deflated", message, "Check that its standard errors are what they are called.")
            )
        shown = {_MEANINGS.get(role, "eaf" if role in FREQUENCIES else role): name for role, name in names.items()}
        return Parsed(
            source,
            ({} if layout.name is None else {"snp": layout.names[layout.name]}) | shown,
            tuple(layout.names[k] for k in layout.places),
            layout.scale,
            not has_effects and "se" not in names,
            self.has_n,
            next((role for role in FREQUENCIES if role in names and self.highest > 0), ""),
            bool(self.highest <= 0.5),
            top_hits_only,
            tuple(notes),
        )
