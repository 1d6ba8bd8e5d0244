"""The scan, pruning and components on imputed files, as PLINK 2 writes them."""

import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

from prebim_core.association.scan import gather_scans, scan_file
from prebim_core.instruments.clump import prune
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.qc.pca import principal_components
from prebim_core.records.instruments import Pruning
from tests.instruments.cohorts import InMemory, brute_force_chi2, draw_calls, imputed, make_design

M, N, P = 150, 403, 1e-3
ROWS = np.arange(M)


@pytest.fixture(scope="module")
def known():
    rng = np.random.default_rng(0)
    calls = draw_calls(rng, M, N, copy=0.7)
    calls[::4, :150] = np.minimum(calls[::4, :150] + 1, 2)  # a population
    return InMemory(np.abs(calls - rng.integers(0, 28, calls.shape) / 64), has_dosages=True)


@pytest.fixture(scope="module", params=["--make-pgen", "--export bgen-1.2 ref-first"])
def file(request, known, plink2, tmp_path_factory):
    folder, variants = tmp_path_factory.mktemp("imputed"), known.described
    lines = ["##fileformat=VCFv4.2", '##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">']
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *known.samples.iid]))
    for chrom, pos, snp, dosages in zip(variants.chrom, variants.pos, variants.snp, known.calls.tolist(), strict=True):
        lines.append(f"{chrom}\t{pos}\t{snp}\tG\tA\t.\t.\t.\tDS\t" + "\t".join(map(str, dosages)).replace("nan", "."))
    (folder / "in.vcf").write_text("\n".join(lines) + "\n")
    options = f"--vcf in.vcf dosage=DS --double-id {request.param} --out out --threads 1 --memory 1000"
    subprocess.run([plink2, *options.split()], cwd=folder, check=True, capture_output=True)
    return open_genotypes(find_filesets("out", folder, "genotypes")[0])


def test_the_scan_and_the_clumps_are_those_of_the_dosages(file, known):
    rng = np.random.default_rng(1)
    traits = imputed(known.calls[[10, 70, 130]]).T @ [[1, 0.3], [-0.5, 1], [0.8, 0.8]] + rng.normal(size=(N, 2))
    design = make_design(known.samples.take(np.arange(9, N)), traits[9:], np.arange(9, N) < 150)
    exact = brute_force_chi2(known.calls[:, 9:], design)
    hits, _ = gather_scans(scan_file(file, ROWS, [lambda: design], P, threads=2), P)
    assert hits.row.tolist() == np.flatnonzero(exact >= -2 * np.log(P)).tolist()
    np.testing.assert_allclose(hits.chi2, exact[hits.row], rtol=1e-4)

    found = prune(hits, [file], design, Pruning(0.1), threads=2)
    assert {10, 70, 130} <= set(found.row) < set(hits.row)
    assert found.dropped == prune(hits, [InMemory(np.rint(known.calls))], design, Pruning(0.1)).dropped


def test_the_components_are_those_of_the_dosages(file, known):
    stats = [SimpleNamespace(eaf=imputed(known.calls).mean(axis=1) / 2)]
    found, expected = (principal_components([one], [ROWS], stats, known.samples, 2, 1) for one in (file, known))
    np.testing.assert_allclose(found.scores, expected.scores, atol=1e-4)
    assert abs(np.corrcoef(found.scores[:, 0], np.arange(N) < 150)[0, 1]) > 0.9
