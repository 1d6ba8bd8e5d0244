"""Ten principal components, beside plink2 --pca approx on the same variants. Only our time includes choosing them."""

import json
import tempfile
from pathlib import Path

import numpy as np
from harness import cohort, measure, parser, plink2_version, print_runs, stage, warm
from prepared import prepare

from prebim_core.io.genotypes.subset import Calls
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.qc.pca import choose_variants
from prebim_core.qc.variants import passing_rows
from prebim_core.records.qc import Components, VariantFilters
from prebim_core.util import store

PCS = 10


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--variants", type=int, default=10_000, help="use the first so many only; plink2 is slow")
    given = options.parse_args()
    prefix, threads = cohort(given.folder), given.threads
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        ready = prepare(given.folder, scratch, threads)
        genotypes, exclude = ready.genotypes, []
        if given.variants < genotypes.n_variants:
            exclude = [f"1:{genotypes.variants(np.array([given.variants])).pos[0]}-1000000000"]
        rows = passing_rows(genotypes, ready.stats, VariantFilters(), read_exclusions(exclude))
        used = choose_variants(Calls([genotypes], genotypes.samples), [rows], [ready.stats.eaf], threads)[1]
        (scratch / "used").write_text("\n".join(genotypes.variants(used).snp))
        job = stage(
            "ancestry",
            scratch,
            samples=ready.samples_file,
            stats=[ready.stats_file],
            filesets=[genotypes.fileset],
            filters=VariantFilters(),
            exclude=exclude,
            pcs=PCS,
            seed=1,
            components=scratch / "components",
            table=scratch / "pcs.tsv",
            threads=threads,
        )
        warm(prefix.with_suffix(".bed"))
        ours = measure(job, given.repeats)
        command = ["plink2", "--bfile", prefix, "--extract", scratch / "used", "--pca", PCS, "approx", "--seed", 1]
        plink = measure([*command, "--threads", threads, "--out", scratch / "plink"], blas_threads=threads)
        found = store.load(scratch / "components", Components)
        theirs = np.loadtxt(scratch / "plink.eigenvec", usecols=range(2, 2 + PCS))

    assert found.n_variants == len(used)
    leading = json.loads((given.folder / "truth.json").read_text())["populations"] - 1
    r = [abs(np.corrcoef(found.scores[:, k], theirs[:, k])[0, 1]) for k in range(leading)]
    print(f"{genotypes.n_samples:,} samples, {len(used):,} variants, {threads} threads; {plink2_version()}")
    print(f"|r| with plink2 of the {leading} components that hold structure: {', '.join(f'{one:.6f}' for one in r)}\n")
    print_runs({"PReBiM's ancestry job": ours, "plink2 --pca approx": plink})


if __name__ == "__main__":
    main()
