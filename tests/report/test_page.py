import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import prebim_core as pb
from prebim_core.estimates import Line
from prebim_core.records.context import Context
from prebim_core.report.diagnostics import checks_of
from prebim_core.report.figures.scatter import scatter_plot
from prebim_core.report.findings import verdicts
from prebim_core.report.page import write_report
from prebim_core.util import store
from tests.report import cases


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*.*") if path.suffix != ".tsv"}


def test_a_thousand_snps_and_a_scan_stay_under_five_megabytes(written):
    assert written("crowded").stat().st_size < 5_000_000
    assert {"manhattan.svg", "qq.svg"} <= {path.name for path in written("crowded").with_name("figures").iterdir()}


def test_nothing_in_a_page_points_elsewhere(written, every_page):
    targets = re.findall(r'(?:href|src)="([^"]*)"|url\(([^)]*)\)', written(every_page).read_text())
    assert targets
    for target in map("".join, targets):
        assert re.fullmatch(r"#.+|data:,|[^/:]+/report\.html(#warnings)?", target)


def test_every_figure_is_saved(written):
    both = ("scatter", "methods", "posterior", "snp_forest", "funnel", "leave_one_snp_out", "leave_one_chromosome_out")
    expected = {f"{name}_{direction}" for name in both for direction in ("x_to_y", "y_to_x")}
    expected |= {"effects", "snp_plane", "flow_samples", "flow_snps", "qc_sample_missing_rate"}
    files = {path.name for path in written("main").with_name("figures").iterdir()}
    assert files == {f"{name}.{suffix}" for name in expected for suffix in ("svg", "pdf", "png")}


def test_saved_figures_are_valid_and_keep_hostile_names_as_text(written):
    roots = [ElementTree.parse(path).getroot() for path in written("=cmd()").with_name("figures").glob("*.svg")]
    elements = [element for root in roots for element in root.iter()]
    assert not {"script", "img", "image"} & {element.tag.partition("}")[2] for element in elements}
    assert {"$x^$", "=cmd()", "{{ 7*7 }}", "体重 &amp;"} <= {element.text for element in elements}


def test_another_process_writes_the_same_bytes_whatever_its_settings(written, tmp_path):
    store.save(tmp_path / "result", cases.hostile())
    store.save(tmp_path / "context", cases.hostile_context())
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nfont.size: 30\nsvg.fonttype: path\n")
    (tmp_path / "again").mkdir()
    code = (
        "from pathlib import Path as P; from prebim_core.pipeline.stages.report import run; "
        "run(P('result'), P('context'), {}, P('again/report.html'), P('again/figures'), P('again/supplement.xlsx'))"
    )
    settings = {
        "PYTHONHASHSEED": "7",
        "TZ": "Asia/Tokyo",
        "LC_ALL": "C",
        "PYTHONPATH": str(Path(pb.__file__).parents[1]),
    }
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=os.environ | settings, check=True)
    assert files_in(tmp_path / "again") == files_in(written("=cmd()").parent)


def test_an_earlier_runs_figures_go_and_the_users_own_stay(tmp_path):
    (tmp_path / "figures").mkdir()
    for name in ("manhattan.svg", "funnel_x_to_y.png", "figure_2_final.svg"):
        (tmp_path / "figures" / name).write_text("<svg/>")
    write_report(cases.no_snps(), Context(), tmp_path)
    left = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert left == {"effects", "methods_x_to_y", "methods_y_to_x", "figure_2_final"}


def test_no_individual_is_on_the_page(tmp_path):
    rng = np.random.default_rng(5)
    people = [f"person{k}" for k in range(600)]
    genotypes = pd.DataFrame(rng.binomial(2, 0.4, (600, 3)), index=people, columns=["rs1", "rs2", "rs3"])
    x = genotypes.sum(axis=1) + rng.normal(size=600)
    y = 0.3 * x + rng.normal(size=600)
    site = pd.DataFrame({"site": ["A", "B"] * 300, "height": rng.normal(170, 5, 600)}, index=people)
    site.iloc[7, 1], x.iloc[9] = 243.21, np.nan
    write_report(pb.fit(genotypes, x, y, site, methods=["prebim"], directions="x_to_y"), Context(), tmp_path)
    page = (tmp_path / "report.html").read_text()
    words = re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)
    assert "599 samples" in words and "person" not in page and "243" not in words
    assert str(tmp_path) not in page


def test_a_small_count_is_withheld(written):
    row = re.search(r"<tr><td[^>]*>sex: U</td>.*?</tr>", written("main").read_text())[0]
    assert "withheld" in row and not re.search(r"\d", row)


@pytest.mark.parametrize("primary", ["naive", "sisvive", "mr-egger-own"])
def test_a_primary_method_that_identifies_nothing(primary, tmp_path):
    write_report(pb.fit_moments(cases.cohort(n=1_000), [primary], "x_to_y"), Context(), tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "Effect identified" not in page and "The estimate is" in page and not re.search(r"\bnan\b", page)


def test_a_competing_cluster_is_drawn_and_read_in_its_own_direction():
    result = cases.with_estimate(cases.found(), "y_to_x", "not_identified")
    fit = replace(result.fits["prebim-mix"], further_lines=(Line(-4.0, 0.4, (15, 16), ("y_to_x",)),))
    result = replace(result, fits={"prebim-mix": fit})
    svg = scatter_plot(result, verdicts(result)).svg
    assert "Cluster 1, competing for Y→X: -0.250 (2 SNPs)" in svg and "LDL on BMI" not in svg


def test_every_diagnostic_has_an_explanation():
    for result in (
        cases.found(),
        cases.one_way(),
        cases.summaries(),
        cases.pooled(),
        cases.two_gwas(),
        cases.followed_up(),
    ):
        groups = checks_of(result)
        assert "Strength" in groups
        assert [row.check.name for row in groups.get("Other", ())] == []
