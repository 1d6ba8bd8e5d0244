"""What a disease, a follow-up time and relatives cost, beside a continuous trait with relatives ignored.

Each is timed as two processes: the null models, which the job `design` adds, and the work of the job `moments`.
Every variant of the cohort is an instrument. They are in LD, which a logistic or Cox fit finds harder than pruned ones.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import cohort, measure, parser, print_table

from prebim_core.cohort.cross_products import compute_moments
from prebim_core.cohort.null_model import with_model
from prebim_core.io.genotypes.extracted import PREFIX, read_extracted
from prebim_core.records.models import Relationship
from prebim_core.records.phenotypes import Design
from prebim_core.util import store
from prebim_core.variants import Variants

CASES = {
    "continuous": ("TraitY", "ignore"),
    "disease": ("Disease", "ignore"),
    "follow-up": ("Death", "ignore"),
    "mixed model": ("TraitY", "mixed_model"),
    "within families": ("TraitY", "within_family"),
}
SIBLINGS = 0.3


def null_models(scratch: Path, relatives: str) -> None:
    source = store.load(scratch / "relationship", Relationship) if relatives == "mixed_model" else None
    store.save(scratch / "fitted", with_model(store.load(scratch / "design", Design), relatives, source))


def moments(scratch: Path, threads: str) -> None:
    design, variants = store.load(scratch / "fitted", Design), store.load(scratch / "variants", Variants)
    store.save(scratch / "moments", compute_moments(read_extracted(scratch), variants, design, 1, threads=int(threads)))


def main() -> None:
    from dataclasses import replace

    import pandas as pd

    from prebim_core.cohort.covariates import expand
    from prebim_core.cohort.design import design_of
    from prebim_core.cohort.traits import Measured
    from prebim_core.io.genotypes.bed import write_bed
    from prebim_core.io.genotypes.find import find_filesets
    from prebim_core.io.genotypes.formats import open_genotypes
    from prebim_core.kernels.packed import select_samples
    from prebim_core.records.phenotypes import TraitSpec
    from prebim_core.records.qc import Pairs
    from prebim_core.simulate.genotypes import sibling_pairs
    from prebim_core.util.parallel import split

    options = parser(__doc__)
    options.add_argument("--samples", type=int, default=500_000)
    options.add_argument("--variants", type=int, default=1_000)
    given = options.parse_args()
    cohort(given.folder, given.samples, given.variants, prevalence=0.05, events=0.1, siblings=SIBLINGS)
    genotypes = open_genotypes(find_filesets("chr1", given.folder, "genotypes")[0])
    covariates = pd.read_csv(given.folder / "covariates.tsv", sep="\t", index_col="IID").drop(columns="FID")
    table = pd.read_csv(given.folder / "traits.tsv", sep="\t", index_col="IID").loc[covariates.index].fillna(0)
    columns = {name: column.to_numpy(float) for name, column in covariates.items()}
    traits = {name: Measured(TraitSpec(name), table[name].to_numpy()) for name in ("TraitX", "TraitY")}
    traits["Disease"] = Measured(TraitSpec("Disease", type="binary"), table["Disease"].to_numpy(float))
    traits["Death"] = Measured(TraitSpec("Death", type="survival"), *table[["Died", "Years"]].to_numpy(float).T)
    samples, terms = genotypes.samples, expand(list(columns), list(columns), "")
    first, second = sibling_pairs(len(samples), SIBLINGS)
    pairs = Pairs(samples, first, second, np.full(len(first), 0.25), np.full(len(first), np.nan))
    variants, rows = genotypes.variants(np.arange(genotypes.n_variants)), []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        store.save(scratch / "relationship", Relationship(samples, pairs=pairs))
        store.save(scratch / "variants", variants)
        for label, (y, relatives) in CASES.items():
            design = design_of(samples, [traits["TraitX"], traits[y]], columns, terms, set())
            store.save(scratch / "design", replace(design, families=pd.factorize(samples.fid)[0]))
            fit = measure([sys.executable, __file__, "null_models", scratch, relatives], given.repeats)
            analysed = store.load(scratch / "fitted", Design).samples
            order = genotypes.columns(analysed)
            blocks = (select_samples(genotypes.packed(block), order) for block in split(len(variants), 64))
            write_bed(scratch / PREFIX, analysed, variants, blocks)
            job = measure([sys.executable, __file__, "moments", scratch, given.threads], given.repeats)
            rows.append((label, fit.cpu_seconds, job.cpu_seconds, max(fit.peak_mb, job.peak_mb)))
    print(
        f"{len(samples):,} samples, {SIBLINGS:.0%} of them siblings; {len(variants):,} SNPs; {given.threads} threads\n"
    )
    header = ["", "null models, CPU s", "moments, CPU s", "both ÷ continuous", "peak MB"]
    print_table(header, [(label, a, b, (a + b) / (rows[0][1] + rows[0][2]), peak) for label, a, b, peak in rows])


if __name__ == "__main__":
    if sys.argv[1:2] in (["null_models"], ["moments"]):
        globals()[sys.argv[1]](Path(sys.argv[2]), sys.argv[3])
    else:
        main()
