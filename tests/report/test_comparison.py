"""What the page says of the other methods beside the primary one."""

from dataclasses import replace

import pytest

from prebim_core.estimates import Estimate, Fit
from prebim_core.report import comparison
from prebim_core.report.diagnostics import conventional_checks
from prebim_core.report.findings import diagnostics_of, verdict
from tests.report import cases


def interval(low, high, status="estimated"):
    return Estimate(status, (low + high) / 2, 0.1, low, high, snps=tuple(range(10)))


@pytest.mark.parametrize(
    ("primary", "ivw", "median", "text"),
    [
        ((0.2, 0.4), (0.1, 0.3), (0.3, 0.5), "Conventional methods agree: IVW gives 0.200 (0.100 to 0.300)."),
        ((0.2, 0.4), (0.1, 0.3), (-0.1, 0.5), "Conventional methods agree, though 1 of 2 includes 0: "),
        ((-0.1, 0.4), (0.1, 0.3), (0.1, 0.5), "Conventional methods agree, though 2 of 2 exclude 0: "),
        ((0.2, 0.4), (0.5, 0.7), (0.3, 0.5), "Of 2 conventional methods, 1 agrees; IVW gives 0.600"),
        ((0.2, 0.4), (0.5, 0.7), (-0.3, 0.1), "Conventional methods disagree: IVW gives 0.600"),
        (None, (0.5, 0.7), (0.5, 0.7), "Conventional methods make stronger assumptions: IVW gives 0.600"),
    ],
)
def test_agreement(primary, ivw, median, text):
    first = interval(*primary, "identified") if primary else Estimate("not_identified")
    estimates = {"prebim-mix": first, "ivw": interval(*ivw), "weighted-median": interval(*median)}
    estimates["mr-egger"] = interval(5, 6)  # a baseline has no say
    result = replace(cases.found(), fits={name: Fit({"x_to_y": e}) for name, e in estimates.items()})
    assert comparison.agreement(result, verdict(result, "x_to_y")).startswith(text)
    assert bool(comparison.disagreement(result, verdict(result, "x_to_y"))) == (primary is not None and ivw[0] > 0.4)


def test_a_disagreement_is_traced_to_the_snps_that_only_ivw_uses():
    result = cases.two_gwas()
    text = comparison.disagreement(result, verdict(result, "x_to_y"))
    unused = 38 - len(result.fits["prebim-mix"].estimates["x_to_y"].snps)
    assert "that of IVW." in text and "all 38 SNPs of LDL" in text and "Cochran's Q" in text
    assert unused >= 8 and f"does not take {unused} as valid" in text


def test_every_method_is_in_one_place():
    result = cases.found()
    main, baselines = comparison.main_methods(result), comparison.baselines(result)
    assert baselines == ["mr-egger", "sisvive", "iv-tetrad", "tsht"]
    assert sorted(main + baselines) == sorted(result.fits) and (main[0], main[-1]) == ("prebim-mix", "naive")
    as_primary = replace(result, fits={"mr-egger": result.fits["mr-egger"]} | result.fits)
    assert comparison.main_methods(as_primary)[0] == "mr-egger" and "mr-egger" not in comparison.baselines(as_primary)


def test_cochrans_q_is_that_of_ivw_and_never_another_models():
    result = cases.two_gwas()
    found = comparison.conventional_diagnostics(result, "x_to_y")
    assert found["cochran_q"] == diagnostics_of(result, "x_to_y", "ivw")["cochran_q"]
    assert found["intercept_p"] == diagnostics_of(result, "x_to_y", "mr-egger-own")["intercept_p"]
    without = replace(
        result, fits={name: result.fits[name] for name in ("prebim-mix", "mr-egger-own", "multivariable")}
    )
    (rows,) = conventional_checks(without).values()
    assert {"intercept_p", "conditional_f"} <= {row.check.name for row in rows}
    assert "cochran_q" not in {row.check.name for row in rows}
