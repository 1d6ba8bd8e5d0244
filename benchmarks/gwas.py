"""Two gzipped GWAS files to a report, against the time that `pandas.read_csv` needs just to read them.

The files are simulated: one in GWAS-SSF's layout with rsIDs, one in regenie's with positions alone, other effect
alleles and 5% of the rows missing. Each trait has 200 loci of 100 associated SNPs. The reference has 500 people.
"""

import argparse
import gzip
import shutil
import sys
import time
from io import BufferedIOBase
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from harness import Timing, measure, print_runs, print_table
from pyarrow import csv
from scipy.special import log_ndtr
from watching import watch_run

from prebim_core.kernels.packed import pack

PEOPLE, BLOCK, LOCI, N, CHROMOSOMES = 500, 100, 200, 300_000, 20
CONFIG = """genotypes: reference
traits:
  x: {gwas: x.tsv.gz}
  y: {gwas: y.regenie.gz}
analyses:
  main: {x: x, y: y}
"""


def simulate(folder: Path, rows: int, every: int) -> None:
    """The SNPs of a block have the same genotypes. The reference has each `every`th SNP."""
    rng, size = np.random.default_rng(0), rows // CHROMOSOMES // BLOCK * BLOCK
    folder.mkdir(parents=True, exist_ok=True)
    with (
        gzip.open(folder / "x.tsv.gz", "wb", 3) as x,
        gzip.open(folder / "y.regenie.gz", "wb", 3) as y,
        (folder / "reference.bed").open("wb") as bed,
        (folder / "reference.bim").open("wb") as bim,
    ):
        bed.write(b"\x6c\x1b\x01")
        for chrom in range(1, CHROMOSOMES + 1):
            blocks = size // BLOCK
            frequency = rng.uniform(0.02, 0.98, blocks)
            calls = pack(rng.binomial(2, frequency[:, None], (blocks, PEOPLE)).astype(np.int8))
            signal, loci = np.zeros((blocks, 2)), 2 * LOCI // CHROMOSOMES
            strength = rng.uniform(7, 16, (loci, 1)) * rng.choice([-1, 1], (loci, 1))
            signal[rng.choice(blocks, loci, replace=False)] = strength * np.tile([[1, 0.3], [0, 1]], (loci // 2, 1))
            z = np.repeat(signal + rng.normal(size=(blocks, 2)), BLOCK, axis=0) + rng.normal(0, 0.1, (size, 2))
            eaf = (np.repeat(frequency, BLOCK) + rng.normal(0, 0.002, size)).round(4)
            se, log_p = (2 * eaf * (1 - eaf) * N) ** -0.5, -(log_ndtr(-np.abs(z)) + np.log(2)) / np.log(10)
            first = rng.integers(0, 4, size)
            alt, ref = (pa.array(list("ACGT")).take(k % 4) for k in (first, first + rng.integers(1, 4, size)))
            numbers = rng.permutation(size) * CHROMOSOMES + chrom
            names = pc.binary_join_element_wise("rs", pa.array(numbers).cast(pa.string()), "")
            chroms, pos = np.full(size, chrom), np.cumsum(rng.integers(1, 300_000_000 // size, size))
            beta, n = (z * se[:, None]).round(6), rng.integers(N - 5000, N, size)
            p = pa.array(np.char.mod("%.3g", 10 ** -log_p[:, 0]))
            ssf = {"chromosome": chroms, "base_pair_location": pos, "effect_allele": alt, "other_allele": ref}
            ssf |= {"beta": beta[:, 0], "standard_error": se.round(6), "effect_allele_frequency": eaf, "p_value": p}
            write(x, pa.table(ssf | {"rsid": names, "n": n}), "\t", chrom == 1)
            ids = pc.binary_join_element_wise(str(chrom), pa.array(pos).cast(pa.string()), alt, ref, ":")
            regenie = {"CHROM": chroms, "GENPOS": pos, "ID": ids, "ALLELE0": alt, "ALLELE1": ref}
            regenie |= {"A1FREQ": (1 - eaf).round(4), "N": n, "TEST": ["ADD"] * size, "BETA": -beta[:, 1]}
            regenie |= {"SE": se.round(6), "LOG10P": log_p[:, 1].round(5)}
            write(y, pa.table(regenie).filter(rng.random(size) > 0.05), " ", chrom == 1)
            kept = np.arange(0, size, every)
            write(bim, pa.table([chroms, names, 0 * pos, pos, alt, ref], list("abcdef")).take(kept), "\t", False)
            bed.write(calls[kept // BLOCK].tobytes())
    (folder / "reference.fam").write_text("".join(f"s{k} s{k} 0 0 0 -9\n" for k in range(PEOPLE)))
    (folder / "config.yaml").write_text(CONFIG)


def write(handle: BufferedIOBase, table: pa.Table, separator: str, header: bool) -> None:
    sink = pa.BufferOutputStream()
    csv.write_csv(table, sink, csv.WriteOptions(include_header=False, delimiter=separator, quoting_style="none"))
    handle.write(
        ((separator.join(table.column_names) + "\n").encode() if header else b"") + sink.getvalue().to_pybytes()
    )


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    options.add_argument("folder", type=Path, help="for the files; they are made if absent")
    options.add_argument("--rows", type=int, default=10_000_000)
    options.add_argument("--every", type=int, default=1, help="the reference has one in so many of the SNPs")
    options.add_argument("--cores", type=int, default=2)
    given = options.parse_args()
    folder = given.folder.resolve()
    if not (folder / "config.yaml").exists():
        simulate(folder, given.rows, given.every)
    shutil.rmtree(folder / "results", ignore_errors=True)
    read = "import pandas, sys; pandas.read_csv(sys.argv[1], sep='\\t'); pandas.read_csv(sys.argv[2], sep=' ')"
    started = time.perf_counter()
    jobs = watch_run(folder, "--cores", given.cores)
    seconds = time.perf_counter() - started
    ours = Timing(seconds, sum(job.cpu_seconds for job in jobs), max(job.peak_mb for job in jobs))
    theirs = measure([sys.executable, "-c", read, folder / "x.tsv.gz", folder / "y.regenie.gz"])
    print_runs({"prebim run": ours, "pandas.read_csv": theirs})
    print()
    rows = [(" ".join((job.rule, *job.wildcards)), job.seconds, job.cpu_seconds, job.peak_mb) for job in jobs]
    print_table(["job", "seconds", "CPU seconds", "peak MB"], rows)


if __name__ == "__main__":
    main()
