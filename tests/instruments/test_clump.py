import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from prebim_core.errors import InputError
from prebim_core.instruments import clump
from prebim_core.instruments import clump as pruning
from prebim_core.instruments.clump import prune
from prebim_core.records.instruments import Dropped, Pruning
from tests.instruments.cohorts import (
    InMemory,
    brute_force_chi2,
    candidates_of,
    draw_calls,
    imputed,
    make_design,
    public_cohort,
)


@pytest.fixture
def cohort():
    rng = np.random.default_rng(0)
    calls = draw_calls(rng, 130, 803, copy=0.8)
    calls[41], calls[42] = calls[40], 2 - calls[40]
    genotypes = InMemory(calls)
    traits = imputed(calls[[5, 40, 110]]).T @ [[1, 0.3], [-0.5, 1], [0.6, 0.6]] + rng.normal(size=(803, 2))
    return genotypes, make_design(genotypes.samples.take(np.arange(50, 803)), traits[50:])


def reasons(candidates):
    return {entry.snp: entry.reason for entry in candidates.dropped}


@pytest.mark.parametrize(
    ("name", "p", "r2", "kb", "kernel_from"),
    [("mice", 1e-4, 0.01, 10_000, np.inf), ("mice", 1e-3, 0.5, 250, 0), ("1000g_eur", 0.02, 0.1, 1_000, 0)],
)
def test_clumps_equal_plinks(public_data, plink1, tmp_path, monkeypatch, name, p, r2, kb, kernel_from):
    monkeypatch.setattr(clump, "KERNEL_FROM", kernel_from)
    genotypes, calls, design = public_cohort(public_data, name)
    chi2, variants = brute_force_chi2(calls, design), genotypes.variants(np.arange(len(calls)))
    rows = np.flatnonzero((chi2 > -2 * np.log(p)) & (variants.chrom != "X"))
    # PLINK has its own rule for ties, so both programs get p-values without any.
    chi2 = chi2[rows] + 0.01 * np.random.default_rng(0).random(len(rows))
    lines = (f"{snp} {np.exp(-value / 2):.17g}\n" for snp, value in zip(variants.snp[rows], chi2, strict=True))
    (tmp_path / "p").write_text("SNP P\n" + "".join(lines))
    (tmp_path / "keep").write_text("".join(design.samples.fid + " " + design.samples.iid + "\n"))
    options = f"--keep keep --make-founders --clump p --clump-p1 1 --clump-p2 1 --clump-r2 {r2} --clump-kb {kb}"
    command = [plink1, "--bfile", genotypes.fileset.calls.with_suffix(""), "--memory", "500", *options.split()]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    clumps = [line.split() for line in (tmp_path / "plink.clumped").read_text().splitlines()[1:] if line]
    index_of = {snp: cells[2] for cells in clumps for snp in re.findall(r"([^,]+)\(1\)", cells[-1])}

    found = prune(replace(candidates_of([genotypes], [rows]), chi2=chi2), [genotypes], design, Pruning(r2, kb))
    assert len(clumps) > 10 and len(index_of) > 50
    assert set(found.variants.snp) == {cells[2] for cells in clumps}
    assert {snp: reason.split()[-1] for snp, reason in reasons(found).items()} == index_of


def test_the_stronger_snp_stays_and_every_other_has_a_reason(cohort):
    genotypes, design = cohort
    genotypes.calls[7, 50:] = 1
    before = replace(candidates_of([genotypes]), dropped=(Dropped("rsX", "not_found"),))
    found = prune(replace(before, listed_as="as " + before.listed_as), [genotypes], design, Pruning(0.1))
    chi2 = dict(zip(before.variants.snp, brute_force_chi2(genotypes.calls[:, 50:], design), strict=True))
    why = reasons(found)
    assert {"rs5", "rs40", "rs110"} <= set(found.variants.snp)
    assert sorted([*why, *found.listed_as]) == sorted(["rsX", *("as " + before.listed_as)])
    assert why.pop("rsX") == "not_found" and why.pop("as rs7").startswith("no_variation")
    assert why["as rs41"] == why["as rs42"] == "in_ld: r2 1 with rs40"
    assert all(chi2[snp[3:]] <= chi2[reason.split()[-1]] + 1e-9 for snp, reason in why.items())
    assert [(step.removed, step.remaining) for step in found.flow] == [(1, 129), (len(why), len(found.row))]
    assert (np.diff(found.row) > 0).all()


@pytest.mark.parametrize("has_dosages", [False, True])
def test_the_result_depends_on_no_order_split_allele_or_format(cohort, has_dosages):
    genotypes, design = cohort
    rng = np.random.default_rng(1)
    expected = prune(candidates_of([genotypes]), [genotypes], design, Pruning(0.1))
    flipped = genotypes.flipped(rng.random(130) < 0.5)
    flipped.has_dosages = has_dosages
    parts = zip(np.array_split(rng.permutation(130), 3), (rng.permutation(803), np.arange(20, 803), None), strict=True)
    files = [flipped.part(rows, columns) for rows, columns in parts]
    found = prune(candidates_of(files), files, design, Pruning(0.1), threads=2)
    assert (list(found.variants.snp), found.dropped) == (list(expected.variants.snp), expected.dropped)
    np.testing.assert_allclose(found.chi2, expected.chi2, rtol=1e-9)


def test_the_window_and_the_chromosome_bound_a_clump(cohort):
    genotypes, design = cohort
    genotypes.calls[101] = genotypes.calls[40]
    candidates = candidates_of([genotypes], [np.array([40, 42, 101])])
    for settings, kept in (
        (Pruning(1, 2), [40, 101]),
        (Pruning(0.01, 1.999), [40, 42, 101]),
        (Pruning(None), [40, 42, 101]),
    ):
        assert prune(candidates, [genotypes], design, settings).row.tolist() == kept


def test_no_candidates_give_no_instruments(cohort):
    genotypes, design = cohort
    assert len(prune(candidates_of([genotypes], [np.empty(0, int)]), [genotypes], design, Pruning()).variants) == 0


def test_signs_are_held_against_both_traits(cohort):
    genotypes, design = cohort
    candidates = candidates_of([genotypes], [np.array([110, 40, 5, 70])])
    signs = np.array([[1, 0], [-1, 0], [1, 0], [0, 0]])
    (note,) = prune(replace(candidates, listed_sign=signs, lists=("a", "b")), [genotypes], design, Pruning()).notes
    assert "3 usable SNPs with an effect in a, 3 have that sign for X in this cohort, and 2 for Y" in note.message


@pytest.mark.parametrize("r2", [None, 0.9])
def test_too_many_instruments_are_refused(cohort, monkeypatch, r2):
    genotypes, design = cohort
    for module in (pruning, clump):
        monkeypatch.setattr(module, "MAX_INSTRUMENTS", 20)
    with pytest.raises(InputError, match=r"More than 20 SNPs from a\.txt"):
        prune(candidates_of([genotypes]), [genotypes], design, Pruning(r2))
