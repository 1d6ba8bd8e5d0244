import hashlib
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import open_bed, to_bed

from prebim_core import __version__
from prebim_core.pipeline.config.reading import validate
from tests.pipeline.studies import CHECKOUT, SNAKEMAKE, assert_same_estimates, assert_same_outputs, call, prebim


def test_snakemake_alone_on_one_core_writes_the_same_bytes(finished, fresh):
    call([*SNAKEMAKE, "--configfile", fresh.config, "--cores", "1"], cwd=CHECKOUT)
    assert_same_outputs(fresh, finished)
    assert (fresh.output / "provenance.json").read_bytes() == (finished.output / "provenance.json").read_bytes()
    assert "Nothing to be done" in fresh.run().stdout


def test_one_shuffled_fileset_with_flipped_alleles_gives_the_same_estimates(finished, fresh):
    parts = [open_bed(fresh.path / f"chr{k}.bed") for k in (1, 2)]
    calls = np.hstack([part.read() for part in parts])
    rng = np.random.default_rng(5)
    people, variants, flipped = *map(rng.permutation, calls.shape), rng.random(calls.shape[1]) < 0.5
    columns = ("chromosome", "sid", "bp_position", "allele_1", "allele_2")
    bim = {name: np.concatenate([getattr(part, name) for part in parts]) for name in columns}
    one, two = bim["allele_1"], bim["allele_2"]
    bim |= {"allele_1": np.where(flipped, two, one), "allele_2": np.where(flipped, one, two)}
    properties = {name: values[variants] for name, values in bim.items()}
    properties |= {"fid": parts[0].fid[people], "iid": parts[0].iid[people]}
    to_bed(fresh.path / "all.bed", np.where(flipped, 2 - calls, calls)[people][:, variants], properties)

    fresh.set("genotypes", "all").run()
    assert_same_estimates(fresh.table("estimates.tsv"), finished.table("estimates.tsv"), rtol=1e-6)


def test_provenance_names_the_inputs_and_versions(finished):
    record = json.loads((finished.output / "provenance.json").read_text())
    inputs = {entry["path"]: entry["sha256"] for entry in record["inputs"]}
    assert inputs.keys() >= {"chr1.bed", "chr2.bim", "chr2.fam", "traits.tsv", "covariates.tsv"}
    for name, digest in inputs.items():
        assert hashlib.sha256((finished.path / name).read_bytes()).hexdigest() == digest
    assert record["versions"]["prebim"] == __version__
    assert record["versions"]["numpy"] == np.__version__
    assert record["config"]["qc"]["maf"] == 0.01


def test_a_refit_of_the_shared_moments_prints_the_workflows_rows(finished):
    for name, rows in finished.table("estimates.tsv").groupby("analysis"):
        printed = prebim("fit", finished.output / name / "moments.npz").stdout
        assert_same_estimates(pd.read_csv(io.StringIO(printed), sep="\t"), rows, rtol=0)


def test_no_sample_id_lies_outside_qc_and_work(finished):
    ids = finished.table("qc/samples.tsv.gz").iid.astype(str)[:200]
    for name, content in finished.outputs().items():
        assert name.startswith("qc/") or not any(sample.encode() + b"\t" in content for sample in ids), name


def test_another_snakefile_imports_the_workflow_as_a_module(finished, fresh, tmp_path):
    fresh.set("analyses.discovered", ...)
    own = tmp_path / "own"
    own.mkdir()
    manual = (CHECKOUT / "docs" / "workflow.md").read_text()
    (own / "Snakefile").write_text(manual.partition("```python\n")[2].partition("```")[0])
    shutil.move(fresh.path, own / "study")
    call([*SNAKEMAKE, "--cores", "2"], cwd=own)
    expected = finished.table("estimates.tsv").query("analysis == 'listed'")
    assert_same_estimates(pd.read_csv(own / "my_copy.tsv", sep="\t"), expected, rtol=0)


def test_a_first_releases_provenance_keeps_its_meaning(finished):
    def keys(section):
        inner = ((key, value) for key, value in section.items() if isinstance(value, dict) and key != "analyses")
        return set(section) | {(key, name) for key, value in inner for name in keys(value)}

    stored = json.loads(Path(__file__).with_name("provenance_1.json").read_text())
    now = json.loads((finished.output / "provenance.json").read_text())
    assert stored["format_version"] == now["format_version"] == 1
    assert keys(stored) - keys(now) <= {("versions", "bgen")}  # a library that is no longer used
    assert validate(stored["config"], "provenance.json").model_dump(mode="json", exclude_unset=True) == stored["config"]
