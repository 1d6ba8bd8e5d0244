"""One pass over a file's variants that pass QC, for all of a batch's traits that lack SNPs."""

from functools import partial
from pathlib import Path

from prebim_core.association.scan import FileScan, scan_file
from prebim_core.errors import InputError
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.pipeline.parts import Part, load_member, save_member
from prebim_core.qc.variant_stats import VariantStats
from prebim_core.qc.variants import passing_rows
from prebim_core.records.fileset import Fileset
from prebim_core.records.phenotypes import Design
from prebim_core.records.qc import VariantFilters
from prebim_core.util import store


def run(
    designs: Path,
    stats: Path,
    analyses: dict[str, list[Part]],
    fileset: Fileset,
    filters: VariantFilters,
    exclude: list[str | Path],
    p: float,
    scans: Path,
    threads: int,
) -> None:
    def design(name: str, part: Part) -> Design:
        return part.of(load_member(designs, name, Design))

    genotypes = open_genotypes(fileset)
    rows = passing_rows(genotypes, store.load(stats, VariantStats), filters, read_exclusions(exclude))
    wanted = [(name, part) for name, parts in analyses.items() for part in parts if part.scanned]
    found = scan_file(genotypes, rows, [partial(design, *one) for one in wanted], p, threads=threads)
    for name in analyses:
        save_member(scans, name, partial(_own, name, wanted, found))


def _own(name: str, wanted: list[tuple[str, Part]], found: list[FileScan | InputError]) -> list[FileScan | InputError]:
    own = [scan for (owner, _), scan in zip(wanted, found, strict=True) if owner == name]
    if error := next((scan for scan in own if isinstance(scan, InputError)), None):
        raise error
    return own
