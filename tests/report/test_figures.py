import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from prebim_core.report.figures import effects
from prebim_core.report.figures.canvas import Scale, drawing_style, ticks_of
from prebim_core.report.figures.scatter import METHOD_LINES, method_lines
from prebim_core.report.findings import diagnostics_of, verdict
from tests.report import cases

COLUMN = 89 / 25.4 * 72  # a journal's single column, in points


@pytest.mark.parametrize("name", ["two_gwas", "followed_up", "crowded"])
def test_each_figure_is_fit_for_a_journal(written, name):
    for path in written(name).with_name("figures").glob("*.svg"):
        svg, pdf = path.read_text(), path.with_suffix(".pdf").read_bytes()
        width = float(re.search(r'viewBox="0 0 (\S+)', svg)[1])
        smallest = min(map(float, re.findall(r"([\d.]+)px", svg)))
        assert smallest * COLUMN * (2 if path.stem == "manhattan" else 1) / width >= 6
        with Image.open(path.with_suffix(".png")) as image:
            assert image.mode == "RGB" and image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
            assert image.width == pytest.approx(width / 72 * 300, abs=1)
        assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(width)


@settings(max_examples=60)
@given(st.floats(-8, 8), st.floats(-4, 1.5))
def test_a_ratios_ticks_stand_at_their_logarithms(low, log_width):
    width = 10**log_width
    ticks = sorted(ticks_of(Scale("", (low, low + width), ratios=True), 200))
    assert len(ticks) >= 2
    for offset, text in ticks:
        assert offset == pytest.approx(200 * (math.log(float(text)) - low) / width, abs=0.1)


def test_each_methods_line_has_its_slope_and_intercept():
    result = cases.two_gwas()
    with drawing_style():
        (axes,) = method_lines(result, verdict(result, "y_to_x")).figure.axes
    for name, (colour, _) in METHOD_LINES.items():
        (line,) = (line for line in axes.lines if line.get_color() == colour)
        intercept = diagnostics_of(result, "y_to_x", name)["intercept"] if name == "mr-egger-own" else 0
        expected = (result.fits[name].estimates["y_to_x"].beta, intercept)
        assert np.polyfit(*line.get_data(), 1) == pytest.approx(expected, abs=1e-12)
    # Egger's line is that of the points as they are drawn, each for the allele that raises the exposure.
    x, y = np.concatenate([line.get_xydata() for line in axes.lines if line.get_linestyle() == "None"]).T
    assert np.polyfit(x, y, 1)[0] == pytest.approx(result.fits["mr-egger-own"].estimates["y_to_x"].beta)


def test_without_instruments_the_exposures_own_snps_are_drawn():
    result = cases.with_estimate(cases.two_gwas(), "x_to_y", "not_identified")
    result = replace(result, per_snp=result.per_snp.query("direction != 'x_to_y'"))
    with drawing_style():
        forest, funnel = (draw(result, verdict(result, "x_to_y")) for draw in (effects.per_snp, effects.funnel))
    assert len(re.findall(r">rs\d+<", forest.svg)) == 38
    assert sum(len(line.get_xdata()) for line in funnel.figure.axes[0].lines if line.get_linestyle() == "None") == 38
