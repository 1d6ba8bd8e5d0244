"""How often the scan finds a variant that acts on nothing, for a continuous trait and a rare disease or event."""

import argparse
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np
from harness import print_table

from prebim_core.association.scan import FileScan, scan_file
from prebim_core.cohort.null_model import with_model
from prebim_core.io.genotypes.base import make_variants, text_array
from prebim_core.io.genotypes.bed import write_bed
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.kernels.packed import pack
from prebim_core.records.phenotypes import Design
from prebim_core.records.samples import Samples
from prebim_core.traits import Trait

LEVELS = (1e-4, 1e-5, 1e-6)
CASES = 1 / 200


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    options.add_argument("--samples", type=int, default=20_000)
    options.add_argument("--variants", type=int, default=20_000, help="with frequencies 0.01 to 0.5, most of them low")
    options.add_argument("--draws", type=int, default=250, help="of the traits")
    given = options.parse_args()
    n, m, rng, rows = given.samples, given.variants, np.random.default_rng(1), []
    ids = text_array([f"s{k:07d}" for k in range(n)])
    samples, variants = Samples(ids, ids), make_variants(["."] * m, ["1"] * m, np.arange(m), ["A"] * m, ["G"] * m)
    with tempfile.TemporaryDirectory() as name:
        calls = ((rng.random((2, n), np.float32) < f).sum(axis=0) for f in np.geomspace(0.01, 0.5, m))
        write_bed(Path(name, "null"), samples, variants, (pack(own[None]) for own in calls))
        genotypes = open_genotypes(find_filesets("null", Path(name), "genotypes")[0])
        for label, scale in (("disease", "log_odds"), ("follow-up time", "log_hazard"), ("0/1, undeclared", "linear")):
            designs = [partial(_draw, samples, scale, seed) for seed in range(given.draws)]
            scans = scan_file(genotypes, np.arange(m), designs, max(LEVELS))
            chi2 = np.concatenate([cast(FileScan, scan).chi2 for scan in scans])
            rows.append((label, *(f"{np.count_nonzero(chi2 >= -2 * np.log(p)):,}" for p in LEVELS)))
    rows.append(("expected", *(m * given.draws * p for p in LEVELS)))
    print(f"{n:,} samples, about {CASES * n:,.0f} cases, {m * given.draws:,} tests\n")
    print_table(("outcome", *(f"p ≤ {p:g}" for p in LEVELS)), rows)


def _draw(samples: Samples, scale: str, seed: int) -> Design:
    """The hazard rises with age and with the continuous trait."""
    rng, n = np.random.default_rng([2, seed]), len(samples)
    age, x = rng.normal(size=(2, n))
    hazard = np.exp(0.7 * age + 0.3 * x)
    onset, basis = rng.exponential(hazard.mean() / hazard / CASES), np.linalg.qr(np.c_[np.ones(n), age])[0]
    design = Design(samples, np.c_[x, onset < 1], basis, Trait("X"), Trait("Y", scale=scale), (), ())
    return with_model(replace(design, times=np.c_[np.full(n, np.nan), np.minimum(onset, 1)]))


if __name__ == "__main__":
    main()
