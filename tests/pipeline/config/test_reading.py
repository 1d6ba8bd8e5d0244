import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from prebim_core.errors import InputError
from prebim_core.pipeline.config.model import Config, schema_text
from prebim_core.pipeline.config.reading import read_config

CHECKOUT = Path(__file__).resolve().parents[3]
EXAMPLE = CHECKOUT / "config" / "config.yaml"
LEAST = "genotypes: chr{chrom}\nphenotypes: traits.tsv\nanalyses:\n  a: {x: größe, y: hdl}\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "config.yaml").write_bytes(text.encode(encoding))
        return read_config(tmp_path / "config.yaml")

    return from_text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_however_it_was_saved(read, encoding, line_end):
    assert read(LEAST.replace("\n", line_end), encoding) == read(LEAST)


def test_values_stay_as_typed(read):
    config = read(
        LEAST + "  2024: {x: no, y: 1.10, where: {smoker: [yes, 010]}}\ndiscovery: {p: 5e-8}\nqc:\n  hwe: off"
    )
    analysis = config.analyses["2024"]
    assert (analysis.x, analysis.y, analysis.where) == ("no", "1.10", {"smoker": ["yes", "010"]})
    assert (config.discovery.p, config.qc.hwe) == (5e-8, None)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("covariate: [age]", 'Did you mean "covariates"?'),
        ("maf: 0.1", 'It belongs under "qc".'),
        ("qc: {maf: 5}", 'qc.maf should be less than or equal to 0.5, but is "5"'),
        ("qc: {maf: nan}", "qc.maf"),
        ("method: {primary: egger}", 'Did you mean "mr-egger"?'),
        ("  a: {x: p, y: q}", 'line 5: "a" is set twice'),
        ("  A: {x: p, y: q}", "case aside"),
        ("  qc: {x: p, y: q}", "already a name in the output folder"),
        ("  ../b: {x: p, y: q}", "names a folder"),
        ("  b: {x: p, y: p}", "two different traits"),
        ("  b: {x: {p: q}, y: r}", "a trait's name, a pattern, or a list"),
        ("  b: {x: p, y: q, confounders: [q]}", '"q" is named twice'),
        ("traits: {t: {type: survival, time: years}}", "`time` and `event`"),
        ("traits: {t: {case: 1}}", "case needs `type: binary`"),
        ("traits: {t: {type: binary, transform: log}}", "cannot be applied to a binary trait"),
        ("traits: {t: {gwas: t.gz, column: u}}", "this trait has a `gwas`"),
        ("traits: {t: {sd: 2}}", "sd is for a trait with a `gwas`"),
        ("traits: {t: {colum: u}}", 'Did you mean "column"?'),
        ("type: binary", "It belongs under a trait"),
        ("  b: {x: p}", 'lacks the key "analyses.b.y"'),
        ("qc:\n\tmaf: 0.1", "Use spaces, not tabs."),
        ("imputed: [imp{chrom}]", "in quotes"),
    ],
)
def test_mistakes_are_explained(read, more, message):
    with pytest.raises(InputError, match=r"config\.yaml.*" + re.escape(message)):
        read(LEAST + more)


def test_aliases_cannot_blow_up(read):
    levels = "".join(f"l{k}: &l{k} [{', '.join([f'*l{k - 1}'] * 9)}]\n" for k in range(1, 12))
    with pytest.raises(InputError, match="holds over"):
        read("l0: &l0 [a]\n" + levels)


def test_the_examples_comments_show_the_defaults(read):
    lines = EXAMPLE.read_text().splitlines()
    shown = [re.sub(r"^(\s*)# (?=[a-z_]+: )", r"\1", line) for line in lines if not re.search("would|units:", line)]
    assert read("\n".join(shown)) == read_config(EXAMPLE)


def test_the_schema_is_current_and_strict():
    text = (CHECKOUT / "config" / "config.schema.json").read_text()
    assert json.loads(text) == json.loads(schema_text()), "run `make schema`"
    example = yaml.safe_load(EXAMPLE.read_text())
    jsonschema.validate(example, json.loads(text))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(example | {"qc": {"mfa": 0.1}}, json.loads(text))


def test_the_manual_names_every_key():
    schema = Config.model_json_schema()
    keys = {key for section in (schema, *schema["$defs"].values()) for key in section["properties"]}
    manual = (CHECKOUT / "docs" / "reference" / "keys.md").read_text()
    assert [key for key in keys if not re.search(rf"`{key}[`.]", manual)] == []
