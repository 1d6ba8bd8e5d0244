"""The scan of two traits with 12 covariates, beside plink2 --glm, bed-reader with BLAS, and just reading the file."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from harness import Timing, cohort, measure, parser, plink2_version, print_runs, warm
from prepared import prepare

from prebim_core.association.joint_test import JointTest
from prebim_core.io.genotypes.subset import Calls

P = 5e-8
FEW = 10  # variants, whose time is nearly all a program's start-up
DESIGNS = 20
SCAN = """
import sys, numpy
from pathlib import Path
from prebim_core.association.scan import scan_file
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.records.phenotypes import Design
from prebim_core.util import store
bed, design, count, p, threads = sys.argv[1:]
genotypes = open_genotypes(find_filesets(bed, Path.cwd(), "genotypes")[0])
designs = [lambda: store.load(Path(design), Design)] * int(count)
found = scan_file(genotypes, numpy.arange(genotypes.n_variants), designs, float(p), int(threads))
numpy.save(Path(design).with_name("hits.npy"), found[0].row)
"""
READ = """
import os, sys
from concurrent.futures import ThreadPoolExecutor
threads, file = int(sys.argv[2]), os.open(sys.argv[1], os.O_RDONLY)
def read(k):
    buffer = bytearray(1 << 18)
    for offset in range(k * len(buffer), os.fstat(file).st_size, threads * len(buffer)):
        os.preadv(file, [buffer], offset)
list(ThreadPoolExecutor(threads).map(read, range(threads)))
"""


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--slice", type=int, default=500, help="how many variants plink2 tests")
    options.add_argument("--bed-reader-slice", type=int, default=20_000, help="and how many bed-reader does")
    given = options.parse_args()
    prefix, threads = cohort(given.folder), given.threads
    bed = prefix.with_suffix(".bed")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        ready = prepare(given.folder, scratch, threads)
        test, m = JointTest(Calls([ready.genotypes], ready.design.samples), ready.design), ready.genotypes.n_variants
        np.savez(scratch / "weights", weights=test.weights[: ready.genotypes.n_samples], columns=test.calls.columns)
        job, many = ([sys.executable, "-c", SCAN, bed, ready.design_file, k, P, threads] for k in (1, DESIGNS))
        warm(bed)
        measure(job)  # compiles the kernels, if this is their first use
        ours = measure(job, given.repeats)
        shared = measure(many, given.repeats)
        read = measure([sys.executable, "-c", READ, bed, threads], given.repeats)
        peer = [sys.executable, Path(__file__).with_name("scan_with_bed_reader.py"), bed, scratch, threads]
        for_blas, for_plink = min(given.bed_reader_slice, m), min(given.slice, m)
        blas = _extrapolate(lambda k: measure([*peer, k], blas_threads=threads), for_blas, m)
        snps = ready.genotypes.variants(np.arange(for_plink)).snp
        plink = _extrapolate(lambda k: _plink_glm(prefix, scratch, snps[:k], threads), for_plink, m)
        hits = np.load(scratch / "hits.npy")
        theirs = np.flatnonzero(test.reference.chi2(np.load(scratch / "r2.npy")) >= -2 * np.log(P))

    differences = len(np.setxor1d(hits[hits < for_blas], theirs))
    print(f"{ready.genotypes.n_samples:,} samples, {m:,} variants, {threads} threads; {plink2_version()}")
    print(f"{len(hits):,} hits, {ours.peak_mb:.0f} MB; {differences} differences from bed-reader's {len(theirs):,}\n")
    print_runs(
        {
            "PReBiM's scan": ours,
            f"the same for {DESIGNS} pairs of traits, in {shared.peak_mb:.0f} MB": shared,
            f"plink2 --glm, extrapolated from {for_plink:,} variants": plink,
            f"bed-reader and a BLAS product, extrapolated from {for_blas:,}": blas,
            "just reading the file": read,
        }
    )


def _extrapolate(run: Callable[[int], Timing], variants: int, total: int) -> Timing:
    """The time for `total` variants, with the start-up counted once."""
    run(FEW)  # brings the program into the cache
    few, more, stretch = run(FEW), run(variants), (total - FEW) / (variants - FEW)
    return Timing(
        few.seconds + stretch * (more.seconds - few.seconds),
        few.cpu_seconds + stretch * (more.cpu_seconds - few.cpu_seconds),
        more.peak_mb,
    )


def _plink_glm(prefix: Path, scratch: Path, snps: np.ndarray, threads: int) -> Timing:
    (scratch / "slice").write_text("\n".join(snps))
    tables = ["--pheno", prefix.with_name("traits.tsv"), "--covar", prefix.with_name("covariates.tsv")]
    tables.append("--covar-variance-standardize")
    command = ["plink2", "--bfile", prefix, "--extract", scratch / "slice", *tables, "--glm", "hide-covar"]
    return measure([*command, "--threads", threads, "--out", scratch / "glm"], blas_threads=threads)


if __name__ == "__main__":
    main()
