"""Kinship beside plink2 --make-king-table --king-table-filter, on a cohort with planted relatives.

Our time is that of all the jobs in turn, each a process of its own.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Timing, measure, parser, plink2_version, print_runs, warm

from prebim_core.io.genotypes.bed import write_bed
from prebim_core.kernels.packed import pack
from prebim_core.qc.kinship_blocks import n_blocks
from prebim_core.records.qc import DEGREES
from prebim_core.records.samples import Samples
from prebim_core.variants import Variants

_START = """
import sys
from pathlib import Path
from prebim_core.qc.kinship import gather, kinship_block, prepare, write_kinship
from prebim_core.util import store
prefix, work, threads = Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3])
"""
_PREPARE = """
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.io.genotypes.formats import open_genotypes
file = open_genotypes(find_filesets(prefix.name, prefix.parent, "genotypes")[0])
prepare([file], file.samples, work, threads)
"""
_BLOCK = "store.save(work / 'block{k}', kinship_block(work, {k}, {of}, threads))"
_GATHER = "write_kinship(work / 'kinship.tsv', gather(store.load(path, object) for path in work.glob('block*')))"


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--samples", type=int, default=20_000, help="half of them in families of five")
    options.add_argument("--variants", type=int, default=50_000, help="with minor allele frequencies of 0.02 to 0.5")
    given = options.parse_args()
    prefix, of = given.folder / f"families_{given.samples}_{given.variants}", n_blocks(given.samples)
    if not prefix.with_suffix(".fam").exists():
        _simulate(prefix, given.samples, given.variants)
    warm(prefix.with_suffix(".bed"))
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        jobs = [_PREPARE, *(_BLOCK.format(k=k, of=of) for k in range(of)), _GATHER]
        runs = [
            measure([sys.executable, "-c", _START + job, prefix, work, given.threads], given.repeats) for job in jobs
        ]
        ours = Timing(sum(r.seconds for r in runs), sum(r.cpu_seconds for r in runs), max(r.peak_mb for r in runs))
        pd.read_csv(work / "variants.tsv.gz", sep="\t").snp.to_csv(work / "used", index=False, header=False)
        plink = ["plink2", "--bfile", prefix, "--extract", work / "used", "--make-king-table", "--king-table-filter"]
        plink += [DEGREES["third"], "--threads", given.threads, "--memory", 8000, "--out", work / "plink"]
        print(f"{given.samples:,} samples, {given.variants:,} variants, {given.threads} threads; {plink2_version()}\n")
        print_runs(
            {
                f"PReBiM, {len(jobs)} jobs of at most {ours.peak_mb:.0f} MB": ours,
                "plink2": measure(plink, given.repeats),
            }
        )
        _compare(pd.read_csv(work / "kinship.tsv", sep="\t"), pd.read_csv(work / "plink.kin0", sep="\t"))


def _compare(ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    ours.index = pd.Index(map(frozenset, ours[["iid1", "iid2"]].to_numpy()))
    theirs.index = pd.Index(map(frozenset, theirs[["IID1", "IID2"]].to_numpy()))
    np.testing.assert_allclose(ours[["kinship", "ibs0"]], theirs.loc[ours.index, ["KINSHIP", "IBS0"]], rtol=1e-5)
    print("\nEvery pair found has plink2's kinship and IBS0.")
    closer = np.inf
    for degree, least in DEGREES.items():
        pairs = theirs.index[theirs.KINSHIP.between(least, closer, "right")]
        print(f"{degree}: {(~pairs.isin(ours.index)).sum():,} of plink2's {len(pairs):,} pairs lost")
        closer = least


def _simulate(prefix: Path, n: int, m: int) -> None:
    """A family is a grandmother, her two children, and a child of each. 1% of the calls are missing."""
    rng, chrom = np.random.default_rng(1), 1 + np.arange(m) * 22 // m

    def chromosome(size: int) -> np.ndarray:
        frequency = rng.uniform(0.02, 0.5, (size, 1)).astype(np.float32)

        def founders(count: int = n // 10) -> np.ndarray:
            return rng.random((2, size, count), np.float32) < frequency

        def child(*parents: np.ndarray) -> np.ndarray:
            crossovers = rng.random((2, size, n // 10), np.float32) < 35 / m  # in 35 morgans
            sides = np.logical_xor.accumulate(crossovers, axis=1) ^ (rng.random((2, 1, n // 10)) < 0.5)
            return np.array([np.where(side, *parent) for side, parent in zip(sides, parents, strict=True)])

        couple = founders(), founders()
        children = child(*couple), child(*couple)
        people = [couple[0], *children, *(child(one, founders()) for one in children), founders(n - n // 10 * 5)]
        calls = np.concatenate(people, axis=2).sum(axis=0, dtype=np.int8)
        calls[rng.random(calls.shape, np.float32) < 0.01] = -1
        return pack(calls)

    ids, snps = (np.array([f"{start}{k}" for k in range(count)], object) for start, count in (("p", n), ("rs", m)))
    alleles = np.full(m, "A", object), np.full(m, "G", object)
    variants = Variants(snps, chrom.astype(str).astype(object), 1000 * np.arange(1, m + 1), *alleles)
    write_bed(prefix, Samples(ids, ids), variants, map(chromosome, np.bincount(chrom)[1:]))


if __name__ == "__main__":
    main()
