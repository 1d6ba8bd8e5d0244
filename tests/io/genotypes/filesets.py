"""Writers of each format that share no code with the package's readers."""

import subprocess
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from prebim_core.io.genotypes.find import find_filesets
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.variants import Variants


@dataclass
class Cohort:
    calls: np.ndarray  # (variants, samples) copies of the effect allele, NaN for missing
    variants: list  # of (snp, chrom, pos, effect allele, other allele)
    people: list  # of (fid, iid)

    def part(self, rows=slice(None), columns=slice(None)):
        rows, columns = np.arange(len(self.variants))[rows], np.arange(len(self.people))[columns]
        return Cohort(self.calls[rows][:, columns], [self.variants[j] for j in rows], [self.people[i] for i in columns])

    def on(self, *chroms):
        chroms = np.resize(chroms, len(self.variants)).tolist()
        return replace(self, variants=[(v[0], c, *v[2:]) for v, c in zip(self.variants, chroms, strict=True)])


def draw(m=12, n=10, seed=0, missing=0.1, blur=0.0):
    """With `blur`, the calls become dosages in steps of 1/255, which 8 bits of BGEN hold exactly."""
    rng = np.random.default_rng(seed)
    frequency = rng.uniform(0.15, 0.85, (m, 1))
    calls = rng.binomial(2, frequency, (m, n)).astype(float)
    if blur:
        calls = (
            np.round(255 * (calls + (2 * frequency - calls) * rng.beta(1, 1 / rng.uniform(0.01, blur, (m, 1)), (m, n))))
            / 255
        )
    calls[rng.random((m, n)) < missing] = np.nan
    variants = [(f"rs{j}", "1", 1000 * (j + 1), *rng.permutation(list("ACGT"))[:2].tolist()) for j in range(m)]
    return Cohort(calls, variants, [(f"f{i // 2}", f"p{i}") for i in range(n)])


def write_lines(path, rows, sep="\t"):
    path.write_text("".join(sep.join(map(str, row)) + "\n" for row in rows), encoding="utf-8")


def bed_bytes(calls):
    codes = np.select([calls == 2, calls == 1, calls == 0], [0, 2, 3], 1)
    codes = np.pad(codes, [(0, 0), (0, -codes.shape[1] % 4)])
    return (codes.reshape(len(codes), -1, 4) @ [1, 4, 16, 64]).astype(np.uint8)


def write_bed(folder, cohort, name="geno", sample_major=False):
    body = bed_bytes(cohort.calls.T if sample_major else cohort.calls).tobytes()
    (folder / f"{name}.bed").write_bytes(bytes([0x6C, 0x1B, not sample_major]) + body)
    write_lines(folder / f"{name}.bim", [(c, snp, 0, pos, a, b) for snp, c, pos, a, b in cohort.variants])
    write_lines(folder / f"{name}.fam", [(*person, 0, 0, 0, -9) for person in cohort.people], " ")
    return f"{name}.bed"


def write_pgen(folder, cohort, name="geno"):
    from pgenlib import PgenWriter

    values, (m, n) = np.ascontiguousarray(np.nan_to_num(cohort.calls, nan=-9)), cohort.calls.shape
    dosages = bool((values % 1).any())
    with PgenWriter(bytes(folder / f"{name}.pgen"), n, m, False, dosage_present=dosages) as writer:
        if dosages:
            writer.append_dosages_batch(values)
        else:
            writer.append_biallelic_batch(values.astype(np.int8))
    rows = [(chrom, pos, snp, other, effect) for snp, chrom, pos, effect, other in cohort.variants]
    write_lines(folder / f"{name}.pvar", [("##source=test",), ("#CHROM", "POS", "ID", "REF", "ALT"), *rows])
    write_lines(folder / f"{name}.psam", [("#FID", "IID", "SEX"), *((*person, "NA") for person in cohort.people)])
    return f"{name}.pgen"


def write_bgen(folder, cohort, name="geno", index=True, inside=None, compression="zlib", bits=8):
    from bgen import BgenWriter

    with BgenWriter(folder / f"{name}.bgen", len(cohort.people), inside or [], compression) as writer:
        for (snp, chrom, pos, effect, other), dosage in zip(cohort.variants, cohort.calls, strict=True):
            probabilities = np.maximum(1 - np.abs(dosage[:, None] - [0, 1, 2]), 0)
            writer.add_variant(snp, snp, chrom, pos, [other, effect], probabilities, bit_depth=bits)
    if not index:
        (folder / f"{name}.bgen.bgi").unlink()
    rows = [("ID_1", "ID_2", "missing"), (0, 0, 0), *((*person, 0) for person in cohort.people)]
    write_lines(folder / f"{name}.sample", rows, " ")
    return f"{name}.bgen"


WRITERS = {"bed": write_bed, "pgen": write_pgen, "bgen": write_bgen}


def open_all(folder, spec):
    return [open_genotypes(fileset) for fileset in find_filesets(spec, folder, "genotypes")]


def open_checked(folder, spec="geno"):
    (genotypes,) = open_all(folder, spec)
    genotypes.verify()
    return genotypes


def written(folder, cohort, kind="bed", name="geno"):
    return open_checked(folder, WRITERS[kind](folder, cohort, name))


def as_tuples(variants):
    return list(zip(*(column.tolist() for column in variants.columns().values()), strict=True))


def all_variants(genotypes):
    return Variants.concat([chunk for _, chunk in genotypes.iter_variants()])


def assert_holds(genotypes, cohort, tolerance=0):
    assert list(zip(genotypes.samples.fid, genotypes.samples.iid, strict=True)) == cohort.people
    assert as_tuples(all_variants(genotypes)) == cohort.variants
    np.testing.assert_allclose(genotypes.dosages(slice(None)), cohort.calls, rtol=0, atol=tolerance)


def edit_lines(path, change):
    path.write_text("".join(change(path.read_text().splitlines(keepends=True))))


def run_plink(plink2, folder, *arguments):
    """Returns a reader of its tables, by their endings."""
    command = [plink2, *arguments, "--threads", 1, "--memory", 1000, "--out", folder / "plink"]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=folder)
    assert done.returncode == 0, done.stdout + done.stderr
    return lambda ending: pd.read_csv(folder / f"plink.{ending}", sep="\t")
