import io
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from prebim_core.report.figures import effects
from prebim_core.report.figures.plot import Scale, ticks_of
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
            assert image.convert("RGB").getpixel((0, 0)) == (255, 255, 255)
            assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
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


@settings(max_examples=60)
@given(st.floats(-1e3, 1e3), st.floats(-3, 3))
def test_ticks_stand_at_their_values(low, log_width):
    ticks = ticks_of(Scale("", (low, low + 10**log_width)), 200)
    assert 2 <= len(ticks) <= 7
    for offset, text in ticks:
        assert offset == pytest.approx(200 * (float(text) - low) / 10**log_width, abs=0.1)


def values_of(plot, shape):
    """A shape's points, back in the units of the axes."""
    origin, unit = plot.places([0, 1], [0, 1])
    return ((shape.points - origin) / (unit - origin)).T


def marks_of(plot):
    shapes = [shape for shape in plot.shapes if shape.pen.marker and shape.points[:, 1].max() < plot.frame[3]]
    return np.hstack([values_of(plot, shape) for shape in shapes])


def test_each_methods_line_has_its_slope_and_intercept():
    result = cases.two_gwas()
    plot = method_lines(result, verdict(result, "y_to_x")).sheet
    for name, pen in METHOD_LINES.items():
        (line,) = (shape for shape in plot.shapes if shape.pen == pen and shape.clipped)
        intercept = diagnostics_of(result, "y_to_x", name)["intercept"] if name == "mr-egger-own" else 0
        expected = (result.fits[name].estimates["y_to_x"].beta, intercept)
        assert np.polyfit(*values_of(plot, line), 1) == pytest.approx(expected, abs=1e-9)
    # Egger's line is that of the points as they are drawn, each for the allele that raises the exposure.
    assert np.polyfit(*marks_of(plot), 1)[0] == pytest.approx(result.fits["mr-egger-own"].estimates["y_to_x"].beta)


def test_without_instruments_the_exposures_own_snps_are_drawn():
    result = cases.with_estimate(cases.two_gwas(), "x_to_y", "not_identified")
    result = replace(result, per_snp=result.per_snp.query("direction != 'x_to_y'"))
    forest, funnel = (draw(result, verdict(result, "x_to_y")) for draw in (effects.per_snp, effects.funnel))
    assert len(re.findall(r">rs\d+<", forest.svg)) == marks_of(funnel.sheet).shape[1] == 38


@pytest.mark.parametrize("name", ["scatter_x_to_y", "methods_x_to_y"])
def test_the_png_shows_what_a_browser_makes_of_the_svg(browser, written, name):
    """Fonts differ, so only the coloured marks are compared."""
    path = written("two_gwas").with_name("figures") / f"{name}.svg"
    page = browser.new_page(viewport={"width": 480, "height": 480}, device_scale_factor=300 / 96)
    page.goto(path.as_uri())
    with Image.open(path.with_suffix(".png")) as painted, Image.open(io.BytesIO(page.screenshot())) as shot:
        images = [
            np.asarray(image.convert("RGB").crop((0, 0, *painted.size)).reduce(6), int) for image in (painted, shot)
        ]
    page.close()
    coloured = np.ptp(images, axis=3).max(axis=0) > 40
    assert coloured.sum() > 300 and np.mean(np.abs(images[0] - images[1]).max(axis=2)[coloured] < 50) > 0.97
