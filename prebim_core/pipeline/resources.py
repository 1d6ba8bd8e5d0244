"""What each job asks of a scheduler, from the sizes of its inputs. docs/scale.md has the measurements behind it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from prebim_core.cohort.cross_products import MAX_SNPS_WITH_FOLDS
from prebim_core.pipeline.inspection import Inspector
from prebim_core.records.models import is_dense

MAX_THREADS = 8
GENOTYPES_A_THREAD = 5e8
USUAL_SNPS = 1_000  # what a scan is expected to leave after clumping
DOSAGE_SLOWDOWN = 100  # decompressing dosages against counting packed calls
BASE_MB = 700  # two Snakemake processes and the job's own libraries
BASE_MINUTES = 10
SLOW_NODE = 5  # a busy node and a network disk, against the measured times


@dataclass(frozen=True)
class Sizes:
    samples: int
    variants: int  # of the job's file, or else of all files
    cost: float  # of a pass over those, in packed genotypes
    columns: int = 0  # of the design
    snps: int = 0  # candidates
    table_bytes: int = 0  # of the phenotype tables, or of a GWAS file
    files: int = 1  # of genotypes
    analyses: int = 1
    alongside: int = 1  # the study's analyses, whose jobs use the cores better side by side than one job's threads do
    dense: int = 0  # the samples in a dense relationship matrix

    @property
    def ids_mb(self) -> float:
        return self.samples * 4e-4

    @property
    def design_mb(self) -> float:
        return self.samples * self.columns * 8e-6

    @property
    def folded(self) -> int:
        return min(self.snps, MAX_SNPS_WITH_FOLDS)

    @property
    def folds_mb(self) -> float:
        return self.folded**2 * 21 * 8e-6


@dataclass(frozen=True)
class Needs:
    mb: float
    seconds: float  # on one core
    parallel_work: float = 0  # in packed genotypes; nothing if the stage uses one thread

    @property
    def threads(self) -> int:
        return min(MAX_THREADS, max(1, int(self.parallel_work / GENOTYPES_A_THREAD)))

    def mem_mb(self, attempt: int) -> int:
        return math.ceil((BASE_MB + self.mb) / 100) * 100 * 2 ** (attempt - 1)

    def runtime(self, attempt: int) -> int:
        return math.ceil(BASE_MINUTES + SLOW_NODE * self.seconds / 60) * 3 ** (attempt - 1)


def measure(seen: Inspector, wildcards: Mapping[str, str]) -> Sizes:
    study = seen.study
    files = [seen.fileset(name) for name in ([wildcards["file"]] if "file" in wildcards else study.filesets)]
    samples, variants = max(file["samples"] for file in files), sum(file["variants"] for file in files)
    cost = sum(file["samples"] * file["variants"] * (DOSAGE_SLOWDOWN if file["dosages"] else 1) for file in files)
    if "gwas" in wildcards:
        return Sizes(samples, variants, cost, table_bytes=study.gwas_files[wildcards["gwas"]].path.stat().st_size)
    if "analysis" not in wildcards and "batch" not in wildcards:
        return Sizes(samples, variants, cost, columns=study.config.qc.pcs, files=len(files), analyses=len(study.pairs))
    names = seen.batches[wildcards["batch"]].members if "batch" in wildcards else [wildcards["analysis"]]
    parts = study.parts(names[0])
    listed = sum(seen.lists(part.lists_key)["matched"] for part in parts if part.lists_key)
    return Sizes(
        samples,
        variants,
        cost,
        columns=max(seen.phenotypes(name).get("columns", 0) for name in names) + study.config.qc.pcs,
        snps=listed + USUAL_SNPS * any(part.scanned or part.gwas for part in parts),
        table_bytes=sum(path.stat().st_size for path in study.tables),
        analyses=len(names),
        alongside=len(study.pairs),
        dense=samples
        * (is_dense(samples, bool(study.config.qc.kinship)) and "mixed_model" in map(study.relatives, names)),
    )
