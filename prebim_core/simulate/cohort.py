"""A cohort of any size, streamed to one PLINK fileset a chromosome."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.bed import write_bed
from prebim_core.kernels.packed import packed_width
from prebim_core.records.samples import Samples
from prebim_core.simulate.genotypes import Chromosome, Gaps, chunk_size, draw_calls, plan_genome, sibling_pairs
from prebim_core.simulate.gwas import STUDIES, write_gwas
from prebim_core.simulate.settings import Simulation
from prebim_core.simulate.traits import (
    DIED,
    DISEASE,
    TRAITS,
    YEARS,
    Effects,
    name_samples,
    parents_values,
    plan_effects,
    write_people,
)
from prebim_core.util.files import write_json, write_text
from prebim_core.util.parallel import map_in_order
from prebim_core.util.progress import progress
from prebim_core.variants import Variants

LISTS = ("x_hits.tsv", "y_hits.tsv")

_TEXT_BYTES_PER_SAMPLE, _TEXT_BYTES_PER_VARIANT = 30, 40


def variants_at(genome: list[Chromosome], chromosome: np.ndarray, row: np.ndarray) -> Variants:
    """The variants at these places, which must be sorted by chromosome."""
    return Variants.concat([part.variants(row[chromosome == part.number]) for part in genome])


def total_effects(effects: Effects, simulation: Simulation) -> np.ndarray:
    """(SNPs, 2): what a regression of each trait on the SNP estimates, feedback included."""
    through_other = effects.direct[:, ::-1] * [simulation.y_to_x, simulation.x_to_y]
    return (effects.direct + through_other) / (1 - simulation.x_to_y * simulation.y_to_x)


def write_truth(folder: Path, causal: Variants, effects: Effects, simulation: Simulation) -> None:
    write_json(folder / "truth.json", {"x": TRAITS[0], "y": TRAITS[1], **vars(simulation)})
    total = total_effects(effects, simulation)
    columns = {"role": effects.role, "direct_x": effects.direct[:, 0], "direct_y": effects.direct[:, 1]}
    _write_snps(folder / "truth_snps.tsv", causal, {**columns, "beta_x": total[:, 0], "beta_y": total[:, 1]})


def write_lists(
    folder: Path, causal: Variants, effects: Effects, simulation: Simulation, decoys: Sequence[Variants] = ()
) -> None:
    """Each causal SNP goes to the list of the trait that it moves more. `decoys`, a set a list, have no beta."""
    total = total_effects(effects, simulation)
    for trait, name in enumerate(LISTS):
        rows = np.flatnonzero(np.abs(total).argmax(axis=1) == trait)
        listed = Variants.concat([causal.take(rows), *decoys[trait : trait + 1]])
        beta = np.concatenate([total[rows, trait], np.full(len(listed) - len(rows), np.nan)])
        _write_snps(folder / name, listed, {"beta": beta})


def _write_snps(path: Path, variants: Variants, further: dict[str, np.ndarray]) -> None:
    columns = {**variants.columns(), **further}
    rows = [list(columns), *zip(*(map(_cell, column.tolist()) for column in columns.values()), strict=True)]
    write_text(path, "".join("\t".join(row) + "\n" for row in rows))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "NA" if np.isnan(value) else f"{value + 0.0:.6g}"
    return str(value)


def write_cohort(folder: Path, simulation: Simulation, threads: int = 1) -> None:
    """Genotypes, tables, SNP lists, the truth and, last of all, config.yaml. The files do not depend on `threads`."""
    n, seed = simulation.samples, simulation.seed
    _check_room(folder, simulation)
    genome = plan_genome(simulation.variants, simulation.chromosomes, simulation.populations, simulation.fst, seed)
    effects = plan_effects(genome, simulation)
    samples, gaps = name_samples(n, simulation.siblings), Gaps(simulation.missing, n, seed)
    pairs = sibling_pairs(n, simulation.siblings)
    scores = np.zeros((2, 2, n))  # of the samples, and of the same if siblings were unrelated

    def blocks(chromosome: Chromosome, advance: Callable[[float], None]) -> Iterator[np.ndarray]:
        def draw(start: int) -> tuple[np.ndarray, np.ndarray | None]:
            packed = draw_calls(chromosome, start, n, seed, pairs.shape[1])
            part = effects.scores(chromosome.number, start, packed, n)
            if part is not None and pairs.size and simulation.parental_effect:
                unrelated = draw_calls(chromosome, start, n, seed)
                part = np.array([part, effects.scores(chromosome.number, start, unrelated, n)])
            return gaps.apply(packed, chromosome.number, start), part

        for packed, part in map_in_order(draw, range(0, len(chromosome), chunk_size(n)), threads):
            if part is not None:
                scores[:] += part
            advance(len(packed))
            yield packed

    with progress("Simulating genotypes", simulation.variants) as advance:
        for chromosome in genome:
            write_bed(folder / f"chr{chromosome.number}", samples, chromosome.variants(), blocks(chromosome, advance))
            if pairs.size:
                write_text(folder / f"chr{chromosome.number}.fam", _pedigree(samples, pairs))
    scores[0, 1] += simulation.parental_effect * parents_values(scores[1, 0], effects.heritability()[0], simulation)
    sds = write_people(folder, samples, scores[0], effects.heritability(), simulation)
    if simulation.gwas:
        write_gwas(folder, genome, effects, total_effects(effects, simulation), sds, simulation)
    causal = variants_at(genome, effects.chromosome, effects.row)
    write_truth(folder, causal, effects, simulation)
    write_lists(folder, causal, effects, simulation)
    write_text(folder / "config.yaml", _config(simulation))


def _pedigree(samples: Samples, pairs: np.ndarray) -> str:
    """A .fam in which siblings have parents, who are not genotyped."""
    parents = np.full(len(samples), "0\t0", dtype=object)
    parents[pairs] = samples.fid[pairs] + "_father\t" + samples.fid[pairs] + "_mother"
    return "".join(samples.fid + "\t" + samples.iid + "\t" + parents + "\t0\t-9\n")


def _check_room(folder: Path, simulation: Simulation) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder. Name a new one: nothing is overwritten.")
    need = simulation.variants * (packed_width(simulation.samples) + _TEXT_BYTES_PER_VARIANT)
    need += simulation.samples * _TEXT_BYTES_PER_SAMPLE * (simulation.chromosomes + 5)
    need += 2 * simulation.variants * _TEXT_BYTES_PER_VARIANT * bool(simulation.gwas)
    free = shutil.disk_usage(next(path for path in (folder, *folder.absolute().parents) if path.exists())).free
    if need > free:
        raise InputError(
            f"This cohort needs {need / 1e9:,.1f} GB, and the disk of {folder} has {free / 1e9:,.1f} GB free. "
            "Lower --samples or --variants, or name a folder on another disk."
        )


def _config(simulation: Simulation) -> str:
    (x, y), lists = TRAITS, f"snps: [{', '.join(LISTS)}]"
    qc, traits, analyses = [f"pcs: {simulation.pcs}"] * bool(simulation.pcs), [], []
    if simulation.prevalence:
        traits.append(f"{DISEASE}: {{type: binary, case: 1}}")
        analyses.append(f"disease: {{x: {x}, y: {DISEASE}, {lists}}}")
    if simulation.events:
        traits.append(f"Death: {{type: survival, time: {YEARS}, event: {DIED}}}")
        analyses.append(f"survival: {{x: {x}, y: Death, {lists}}}")
    if simulation.siblings:
        qc.append("kinship: compute")
        analyses += [
            f"{how}: {{x: {x}, y: {y}, {lists}, relatives: {how}}}" for how in ("mixed_model", "within_family")
        ]
    if simulation.gwas:
        traits += [f"{trait}_GWAS: {{gwas: {name}}}" for trait, name in zip(TRAITS, STUDIES, strict=True)]
        analyses.append(f"two_sample: {{x: {x}_GWAS, y: {y}_GWAS}}")

    def entries(lines: list[str], heading: str = "") -> str:
        return (heading if lines else "") + "".join(f"  {line}\n" for line in lines)

    sections = entries(qc, "qc:\n") + entries(traits, "traits:\n")
    return f"""\
# A simulated cohort. The true effects are {simulation.x_to_y:g} ({x} on {y}) and {simulation.y_to_x:g} ({y} on {x}).
genotypes: chr{{chrom}}
phenotypes: [traits.tsv, covariates.tsv]
covariates: [sex, age{"" if simulation.pcs else ', "PC*"'}]
{sections}output: results
analyses:
  listed:
    x: {x}
    y: {y}
    {lists}
  discovered:  # no lists: the SNPs come from a scan of the cohort
    x: {x}
    y: {y}
{entries(analyses)}"""
