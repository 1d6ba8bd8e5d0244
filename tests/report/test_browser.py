"""The pages in Chromium. The fixture `visit` fails a test on any console message, dialog or request."""

import math
import re
from decimal import Decimal
from xml.etree import ElementTree

import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

from prebim_core.report.palette import COLOURS
from prebim_core.report.screen import screen_table
from tests.report import cases

ARROWS = {"x_to_y": "X→Y", "y_to_x": "Y→X", "unused": "unused"}
CELLS = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.replaceAll('\\xa0', ' ').trim()))"


def table_on(page, name):
    (headings, *rows) = page.eval_on_selector_all(f"#{name} tr:not([hidden])", CELLS)
    return pd.DataFrame(rows, columns=headings)


def tsv(page_path, name):
    return pd.read_csv(page_path.with_name(name), sep="\t")


def assert_shows(text, value):
    """The text is the value, rounded to the digits that it has; or a bound that the value keeps."""
    if math.isnan(value):
        assert text == "–"
    elif text[0] in "<>":
        assert (value < float(text[1:])) == (text[0] == "<")
    else:
        shown = Decimal(text.replace(",", ""))
        assert abs(float(shown) - value) <= 0.5001 * 10.0 ** shown.as_tuple().exponent, (text, value)


def sort_by(page, table, heading):
    page.locator(f"#{table} th").get_by_role("button", name=heading).click()


def test_a_page_is_whole_and_fits_a_phone(visit, every_page):
    page = visit(every_page, width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert not re.search(r"\b(nan|NaN|None|inf|undefined)\b(?! was run)", page.text_content("main"))
    ids = page.eval_on_selector_all("[id]", "all => all.map(element => element.id)")
    assert len(ids) == len(set(ids))
    links = page.eval_on_selector_all("a[href^='#']", "all => all.map(link => link.hash.slice(1))")
    assert set(links) <= set(ids)


def test_the_first_screen_has_both_findings_and_the_warnings(visit):
    page = visit("pooled")
    for part in ("#finding_x_to_y", "#finding_y_to_x", ".diagram svg", "#warnings li[data-code=cohorts_disagree]"):
        box = page.locator(part).bounding_box()
        assert box["y"] >= 0 and box["y"] + box["height"] <= 720
    assert "cohorts that disagree" in page.inner_text("#finding_x_to_y")
    assert "cohorts that disagree" not in page.inner_text("#finding_y_to_x")
    assert "What to do" in page.inner_text("#warnings")


@pytest.mark.parametrize("name", ["main", "gwas", "no_snps"])
def test_the_estimates_are_those_of_the_table(visit, written, name):
    page, estimates = visit(name), tsv(written(name), "estimates.tsv")
    for direction, expected in estimates.groupby("direction"):
        parts = [
            part for part in (f"estimates_{direction}", f"baselines_{direction}") if page.locator(f"#{part}").count()
        ]
        shown = pd.concat([table_on(page, part) for part in parts]).fillna("–")
        shown = shown.set_index("Method", drop=False).loc[expected["method"]]
        shown["Support"] = shown.get("Support", "–")
        assert shown["Method"].tolist() == expected["method"].tolist()
        assert shown["Status"].str.replace(" ", "_").tolist() == expected["status"].tolist()
        shown[["low", "high"]] = [(text.split(" to ") * 2)[:2] for text in shown["95% interval"]]
        pairs = {"Estimate": "beta", "SE": "se", "p": "p", "Support": "support", "low": "ci_low", "high": "ci_high"}
        for heading, column in pairs.items():
            for text, value in zip(shown[heading], expected[column], strict=True):
                assert_shows(text, value)


def test_ratios_are_those_of_the_table(visit, written):
    page = visit("two_gwas")
    shown = table_on(page, "estimates_x_to_y").set_index("Method")
    expected = tsv(written("two_gwas"), "estimates.tsv").query("direction == 'x_to_y'").set_index("method")
    for method, row in shown.iterrows():
        texts = [row["Odds ratio"], *row["95% interval"].split(" to "), row["Log ratio"]]
        for text, value in zip(texts, expected.loc[method, ["ratio", "ratio_low", "ratio_high", "beta"]], strict=True):
            assert_shows(text, value)
    assert "mr-egger" not in shown.index and "all SNPs" in page.inner_text("#baselines")


def test_only_the_three_gravest_warnings_are_open(visit):
    page = visit("followed_up")
    codes = page.eval_on_selector_all("#warnings li:visible", "all => all.map(item => item.dataset.code)")
    assert codes == ["genomic_inflation", "negative_control", "weak_instruments"]
    page.click("#warnings summary")
    assert page.locator("#warnings li:visible").count() >= 5


def test_a_screen_is_filtered_and_mapped(visit):
    page, screen = visit("screen"), screen_table(cases.screen())
    survivors = screen.query("status == 'identified' and p_holm < 0.05").sort_values("p")
    page.select_option(".search select", "holm")
    assert (
        table_on(page, "analyses")["Effect"].tolist() == (survivors["exposure"] + " → " + survivors["outcome"]).tolist()
    )
    marked = page.eval_on_selector_all(".map a", "all => all.map(link => [link.title.split(':')[0], link.textContent])")
    expected = {f"{r.exposure} → {r.outcome}": "▲" if r.beta > 0 else "▼" for r in survivors.itertuples()}
    assert len(marked) == len(screen) and {pair: mark for pair, mark in marked if mark in "▲▼"} == expected
    assert page.locator("#in-words p b").count() == len(survivors)
    page.select_option(".search select", "refused")
    assert table_on(page, "analyses")["Result"].tolist() == [f"Not analysed{cases.REFUSED[0][3]}"]


def test_the_cards_give_the_estimate_in_units_and_in_standard_deviations(visit, written):
    page, result = visit("main"), cases.found()
    estimates = tsv(written("main"), "estimates.tsv").query("method == 'prebim-mix'")
    for row, ratio in zip(estimates.itertuples(), (result.x.sd / result.y.sd, result.y.sd / result.x.sd), strict=True):
        numbers = re.findall(r"-?\d+\.\d+", page.inner_text(f"#finding_{row.direction} .detail"))
        values = [row.beta, row.ci_low, row.ci_high]
        for text, value in zip(numbers, [*values, *(value * ratio for value in values)], strict=True):
            assert_shows(text, value)


def test_the_snps_and_diagnostics_are_those_of_the_tables(visit, written):
    page, snps = visit("main"), tsv(written("main"), "snps.tsv")
    shown = table_on(page, "snps")
    assert shown["SNP"].tolist() == snps["snp"].tolist()
    assert shown["Role"].tolist() == snps["role"].map(ARROWS).tolist()
    columns = {"Position": "pos", "EAF": "eaf", "Effect on X": "beta_x", "SE (X)": "se_x", "Effect on Y": "beta_y"}
    for heading, column in (columns | {"SE (Y)": "se_y", "Pr(X→Y)": "p_x_to_y", "Pr(Y→X)": "p_y_to_x"}).items():
        for text, value in zip(shown[heading], snps[column], strict=True):
            assert_shows(text, value)
    values = tsv(written("main"), "diagnostics.tsv").set_index(["method", "name", "direction"])["value"].sort_index()
    for name in ("f_statistic", "partial_r2", "detectable_effect", "sargan_p", "hausman_p", "liml", "ar_low"):
        (cells,) = page.eval_on_selector_all(f"#diagnostics tr[data-name={name}]", CELLS)
        for text, value in zip(cells[1:3], values["prebim-mix", name], strict=True):
            assert_shows(text.split()[0], value)


def test_sorting_is_by_value_and_a_second_click_reverses_it(visit):
    page, snps = visit("main"), cases.found().snps
    for heading, column in (("Position", "pos"), ("Effect on Y", "beta_y")):
        expected = snps.sort_values(column)["snp"].tolist()
        sort_by(page, "snps", heading)
        assert table_on(page, "snps")["SNP"].tolist() == expected
        sort_by(page, "snps", heading)
        assert table_on(page, "snps")["SNP"].tolist() == expected[::-1]
    sort_by(page, "snps", "Chr")
    assert table_on(page, "snps")["Chr"].tolist() == sorted(snps["chrom"], key=int)
    sort_by(page, "snps", "Pr(X→Y)")
    bounds = table_on(page, "snps")["Pr(X→Y)"].str.strip("<>").astype(float)
    assert bounds.is_monotonic_increasing and bounds.iloc[0] < bounds.iloc[-1]


def test_searching_a_thousand_snps(visit):
    page, snps = visit("crowded"), cases.crowded().snps
    box = page.locator("input[data-search=snps]")
    box.fill("RS100000777")
    assert table_on(page, "snps")["SNP"].tolist() == ["rs100000777"]
    assert page.inner_text("input[data-search=snps] + output") == "1 of 1,000"
    box.fill("y->x")
    assert table_on(page, "snps")["SNP"].tolist() == snps["snp"][snps["role"] == "y_to_x"].tolist()
    box.fill("")
    assert len(table_on(page, "snps")) == 1_000


def test_hostile_names_stay_text(visit):
    page = visit("=cmd()")
    assert page.inner_text("h1") == f"{cases.HOSTILE[0]} and {cases.HOSTILE[1]}"
    assert table_on(page, "snps")["SNP"].tolist() == list(cases.HOSTILE)
    plotted = page.eval_on_selector_all("#snp_plane text", "all => all.map(text => text.textContent)")
    assert {f"SNP's effect on {cases.HOSTILE[0]} (X)", "SNP's effect on $x^$ (Y)", "=cmd()"} <= set(plotted)
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    page = visit("index")
    assert f"{cases.HOSTILE[0]} → $x^$" in table_on(page, "analyses")["Effect"].tolist()
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)


def test_pointing_names_a_snp_and_a_figure_can_be_saved(visit):
    page = visit("main")
    page.locator("#snp_plane").scroll_into_view_if_needed()
    page.locator(f"#snp_plane g[fill='{COLOURS['x_to_y']}'][clip-path] circle").first.hover(force=True)
    assert page.inner_text(".tip") == cases.found().snps.query("role == 'x_to_y'")["snp"].iloc[0]
    with page.expect_download() as saving:
        page.click("#snp_plane button")
    assert saving.value.suggested_filename == "snp_plane.svg"
    assert ElementTree.parse(saving.value.path()).getroot().tag == "{http://www.w3.org/2000/svg}svg"


@pytest.mark.parametrize("name", ["main", "=cmd()", "two_gwas", "followed_up"])
def test_no_label_is_cut_off(visit, name):
    cut = visit(name).eval_on_selector_all(
        "svg text",
        """all => all.filter(text => {
            const inner = text.getBoundingClientRect(), outer = text.ownerSVGElement.getBoundingClientRect();
            return Math.max(outer.left - inner.left, inner.right - outer.right, outer.top - inner.top) > 2;
        }).map(text => text.textContent)""",
    )
    assert cut == []


def test_printing_unfolds_everything_and_fits_the_paper(visit):
    page = visit("main", width=695)  # A4 within its margins
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#per_snp").is_visible() and not page.locator("nav").is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 695
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert not page.locator("#per_snp").is_visible()


def test_the_index_corrects_for_every_effect_tested(visit, written):
    page = visit("index")
    shown = table_on(page, "analyses")
    primary = pd.concat([tsv(written(name), "estimates.tsv").head(2) for name in shown["Analysis"].unique()])
    p = primary["p"].to_numpy()
    tested = ~pd.isna(p)
    assert 0 < tested.sum() < len(p) and set(shown["Holm p"][~tested]) == {"–"}
    for heading, method in (("Holm p", "holm"), ("FDR q", "fdr_bh")):
        for text, value in zip(shown[heading][tested], multipletests(p[tested], method=method)[1], strict=True):
            assert_shows(text, value)
    sort_by(page, "analyses", "Estimate")
    in_order = primary.sort_values("beta").reset_index()
    sorted_betas = [text.split()[0] for text in table_on(page, "analyses")["Estimate (interval)"]]
    for text, value in zip(sorted_betas, in_order["ratio"].fillna(in_order["beta"]), strict=True):
        assert_shows(text, value)
    links = page.eval_on_selector_all("#in-words a", "all => all.map(link => link.href)")
    assert links == [written(name).as_uri() for name in shown["Analysis"].unique()]
