"""The mixed-model scan of two traits of the mice, from the genotypes on, beside GEMMA's.

GEMMA computes its relationship matrix, and tests each trait with all chromosomes in it. Our time includes leaving each
chromosome out; the statistics are compared without that.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Timing, measure, print_runs

from prebim_core.association.scan import scan_file
from prebim_core.cohort.design import build_design
from prebim_core.cohort.families import relationship
from prebim_core.cohort.null_model import with_model
from prebim_core.cohort.phenotypes import merge_phenotypes
from prebim_core.cohort.regressions import model_of
from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.records.phenotypes import Design, Request

TRAITS = ("BodyWeight", "HDL")


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("folder", type=Path, help="with mice.bed, .bim and .fam, and phenotypes.tsv")
    options.add_argument("--repeats", type=int, default=3, help="the quickest run counts")
    options.add_argument("--ours", action="store_true", help="only do our scan, as the timed process does")
    given = options.parse_args()
    folder = given.folder.absolute()
    genotypes = open_genotypes(find_filesets("mice", folder, "genotypes")[0])
    rows = np.flatnonzero(genotypes.autosomal())
    if given.ours:
        scan_file(genotypes, rows, [lambda: _design(folder, genotypes, rows, *TRAITS)], 5e-8)
        return
    runs = {"PReBiM": measure([sys.executable, __file__, folder, "--ours"], given.repeats)}
    with tempfile.TemporaryDirectory() as name:
        runs["GEMMA"] = _gemma(folder, Path(name), genotypes, given.repeats)
        for trait in TRAITS:
            design = _design(folder, genotypes, rows, trait, None)
            whole = replace(design, model=replace(model_of(design), by_chromosome={}))
            (found,) = scan_file(genotypes, rows, [lambda whole=whole: whole], 1)
            assert not isinstance(found, InputError)
            theirs = pd.read_csv(Path(name, f"{trait}.assoc.txt"), sep="\t", index_col="rs").p_score
            both = pd.DataFrame({"ours": pd.Series(found.chi2, found.hits.snp), "theirs": -2 * np.log(theirs)}).dropna()
            low, middle, high = (both.ours / both.theirs)[both.theirs > -2 * np.log(0.05)].quantile([0.05, 0.5, 0.95])
            print(
                f"{trait}: -log p of {len(both):,} variants, r = {both.corr().iloc[0, 1]:.3f}. Where p < 0.05, "
                f"ours is {middle:.2f} times GEMMA's (5% to 95%: {low:.2f} to {high:.2f})."
            )
    print_runs(runs)


def _design(folder: Path, genotypes: Genotypes, rows: np.ndarray, x: str, y: str | None) -> Design:
    request, samples = Request("mice", x, y, covariates=("sex",)), genotypes.samples
    design = build_design(merge_phenotypes([folder / "phenotypes.tsv"], samples, request), samples, request, None, 1)
    return with_model(design, "mixed_model", relationship([genotypes], [rows], samples, None))


def _gemma(folder: Path, scratch: Path, genotypes: Genotypes, repeats: int) -> Timing:
    table = pd.read_csv(folder / "phenotypes.tsv", sep="\t", index_col="IID").loc[genotypes.samples.iid]
    for file, columns in (("traits", [*TRAITS]), ("covariates", ["one", "sex"]), ("ones", ["one"])):
        table.assign(one=1)[columns].to_csv(scratch / file, sep=" ", na_rep="NA", header=False, index=False)
    start = ["gemma", "-bfile", folder / "mice", "-outdir", scratch]
    test = [*start, "-p", scratch / "traits", "-c", scratch / "covariates", "-k", scratch / "k.sXX.txt", "-lmm", 3]
    commands = [[*start, "-p", scratch / "ones", "-gk", 2, "-o", "k"]]
    commands += [[*test, "-n", k, "-o", trait] for k, trait in enumerate(TRAITS, start=1)]
    runs = [measure(command, repeats) for command in commands]
    return Timing(sum(run.seconds for run in runs), sum(run.cpu_seconds for run in runs), max(r.peak_mb for r in runs))


if __name__ == "__main__":
    main()
