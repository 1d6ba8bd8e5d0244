"""The Python interface. docs/python.md has examples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from prebim_core.analysis.options import amend, as_names, whole
from prebim_core.analysis.pool import OneOrMore, gather
from prebim_core.analysis.refit import follow, refit
from prebim_core.estimates import DEFAULT_P, SUMMARY_RECIPE, Recipe
from prebim_core.io.snp_lists.selection import Selection
from prebim_core.moments import Moments
from prebim_core.result import Result
from prebim_core.util.blas import one_blas_thread

Names = str | Sequence[str]


def fit(
    genotypes: Any,
    x: Any,
    y: Any,
    covariates: Any = None,
    methods: Names = Recipe.methods,
    directions: str = "both",
    *,
    alpha: float = 0.05,
    max_set_size: int = 10,
    level: float = 0.95,
    transform: Names = "none",
    counted_allele: str | None = None,
    name: str = "main",
    seed: int = 1,
    diagnostics: bool = True,
    threads: int = 1,
) -> Result:
    """Estimate the effects of X on Y and of Y on X from individuals' data.

    Args:
        genotypes: Samples by SNPs, as counts of one allele with NaN for missing: an array, a DataFrame, or what
            pandas-plink returns. Effects are per counted allele; from pandas-plink, per `a0` (.bim column 5).
        x, y: One value for each sample. Pandas objects are matched by their index, arrays by position.
        covariates: A row for each sample. Text and categorical columns become indicators.
        methods: The first is the primary one; "all" runs every method.
        directions: "x_to_y" or "y_to_x" if the other effect is known to be absent.
        alpha, max_set_size: The settings of the method "prebim".
        level: The intervals' coverage.
        transform: "none", "log", "standardize" or "inverse_normal"; or a pair, for X and for Y.
        counted_allele: "a0" if pandas-plink read with `ref="a0"` and its array has been computed since.
        name: For the column `analysis`.
        seed: Deals the samples into folds.
        diagnostics: False skips the tables of diagnostics, for speed.
        threads: For the cross-products. The result does not depend on it.

    Raises:
        InputError: For any wrong input.
    """
    recipe = amend(
        Recipe(name, seed=seed),
        methods=methods,
        directions=directions,
        alpha=alpha,
        max_set_size=max_set_size,
        level=level,
    )
    moments = moments_of(
        genotypes, x, y, covariates, transform=transform, counted_allele=counted_allele, seed=seed, threads=threads
    )
    with one_blas_thread():
        return follow(recipe, moments, diagnostics)


def moments_of(
    genotypes: Any,
    x: Any,
    y: Any,
    covariates: Any = None,
    *,
    transform: Names = "none",
    counted_allele: str | None = None,
    seed: int = 1,
    threads: int = 1,
) -> Moments:
    """The moments that `fit` works from, to save, pool or fit many times. The arguments are those of `fit`."""
    from prebim_core.cohort.array_columns import covariate_columns, trait_column
    from prebim_core.cohort.from_arrays import as_calls
    from prebim_core.cohort.reduce import Model, as_transforms, reduce

    model = Model(trait_column(x, "x"), trait_column(y, "y"), transforms=as_transforms(transform))
    if covariates is not None and (columns := covariate_columns(covariates)).values:
        model = replace(model, covariates=columns)
    calls = as_calls(genotypes, model.x.n, counted_allele)
    with one_blas_thread():
        return reduce(calls, model, whole(seed, "seed", 0), threads=whole(threads, "threads", 1))


def fit_moments(
    moments: OneOrMore,
    methods: Names | None = None,
    directions: str | None = None,
    *,
    alpha: float | None = None,
    max_set_size: int | None = None,
    level: float | None = None,
    snps: Names | None = None,
    exclude: Names = (),
    allow_different_traits: bool = False,
    same_strand: bool = False,
    name: str | None = None,
    seed: int | None = None,
    diagnostics: bool = True,
) -> Result:
    """Estimate both effects from `Moments` or the path of a moments file. A list or dict of these is pooled.

    A setting left as None is that of the analysis that wrote the (first) file, or else the default of `fit`.

    Args:
        snps, exclude: Names or patterns of the SNPs to use, and to leave out.
        allow_different_traits: Pool although the traits' names or transforms differ.
        same_strand: Trust the allele letters of A/T and C/G SNPs, rather than their frequencies.
    """
    cohorts = gather(moments)
    recipe = amend(
        cohorts[0].recipe or Recipe(),
        name=name,
        methods=methods,
        directions=directions,
        alpha=alpha,
        max_set_size=max_set_size,
        level=level,
        seed=seed,
    )
    with one_blas_thread():
        return refit(cohorts, recipe, _selection(snps, exclude), allow_different_traits, same_strand, diagnostics)[0]


def fit_summary(
    table: Any,
    methods: Names = SUMMARY_RECIPE.methods,
    directions: str = "both",
    *,
    error_correlation: float = 0.0,
    p: float = DEFAULT_P,
    sd_x: float | None = None,
    sd_y: float | None = None,
    x: str | None = None,
    y: str | None = None,
    snps: Names | None = None,
    exclude: Names = (),
    level: float = 0.95,
    name: str = "main",
) -> Result:
    """Estimate both effects from the GWAS effects and standard errors of independent SNPs.

    Args:
        table: A DataFrame, a dict of columns or a path, with `snp, beta_x, se_x, beta_y, se_y`; or the table from
            TwoSampleMR's `harmonise_data`.
        error_correlation: Between a SNP's two estimates: 0 for separate studies.
        p: The SNPs that pass the joint test of both traits at this level are used; 1 keeps all.
        sd_x, sd_y: The traits' standard deviations in the units of the effects. Without them, 1 is assumed.
        x, y: The traits' names. They choose among the traits of a table that has several.
    """
    from prebim_core.analysis.summary import SummaryRequest, fit_summary_table

    recipe = amend(SUMMARY_RECIPE, name=name, methods=methods, directions=directions, level=level)
    x, y = (None if trait is None else as_names([trait], "The name of a trait")[0] for trait in (x, y))
    request = SummaryRequest(x, y, _selection(snps, exclude), error_correlation, p, sd_x, sd_y)
    with one_blas_thread():
        return fit_summary_table(table, request, recipe)


def _selection(snps: Names | None, exclude: Names) -> Selection:
    return Selection(None if snps is None else tuple(as_names(snps, "snps")), tuple(as_names(exclude, "exclude")))
