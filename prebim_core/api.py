"""The Python interface. docs/python.md has examples."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from prebim_core.analysis.options import amend, as_cases, as_names, as_prevalences, as_types, whole
from prebim_core.analysis.pool import OneOrMore, gather
from prebim_core.analysis.refit import follow, refit
from prebim_core.estimates import DEFAULT_P, SUMMARY_RECIPE, Recipe
from prebim_core.io.snp_lists.selection import Selection
from prebim_core.moments import Moments
from prebim_core.result import Result
from prebim_core.util.blas import one_blas_thread

Names = str | Sequence[str]
Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]
# The tuple is that of pandas-plink's `read_plink`.
Genotypes: TypeAlias = ArrayLike | tuple[pd.DataFrame, pd.DataFrame, ArrayLike]


def fit(
    genotypes: Genotypes,
    x: ArrayLike,
    y: ArrayLike,
    covariates: ArrayLike | Table | None = None,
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
    type_x: str | None = None,
    type_y: str | None = None,
    case_x: str | float | None = None,
    case_y: str | float | None = None,
    prevalence: float | None = None,
    confounders: ArrayLike | Table | None = None,
    negative_controls: ArrayLike | Table | None = None,
) -> Result:
    """Estimate the effects of X on Y and of Y on X from individual-level data.

    Parameters
    ----------
    genotypes : array, DataFrame, or what pandas-plink returns
        Samples by SNPs, as counts of one allele with NaN for missing. Effects are per counted allele; from
        pandas-plink, per `a0` (column 5 of the .bim).
    x, y : array or Series
        One value for each sample. Pandas objects are matched by their index, arrays by position.
    covariates : array, DataFrame or dict of columns, optional
        A row for each sample. Text and categorical columns become indicators.
    methods : str or list of str
        The first is the primary one; "all" runs every method. "multivariable" runs only where there are confounders.
    directions : {"both", "x_to_y", "y_to_x"}
        Name one direction only if the other effect is known to be absent.
    alpha, max_set_size : float, int
        For the method "prebim": the level of its pseudo-residual tests, and its largest set of instruments.
    level : float
        The coverage of the intervals.
    transform : {"none", "log", "standardize", "inverse_normal"}, or a pair for X and Y
        Applied before the covariates are regressed out.
    counted_allele : {"a0", "a1"}, optional
        "a0" if pandas-plink read with `ref="a0"` and its array has been computed since.
    name : str
        For the column `analysis`.
    seed : int
        Assigns the samples to folds.
    diagnostics : bool
        False skips the slower diagnostics, and changes no estimate.
    threads : int
        For the cross-products. The result does not depend on it.
    type_x, type_y : {"continuous", "binary", "survival"}, optional
        "binary" gives odds ratios. "survival" gives hazard ratios; that trait is then two columns, time and event.
    case_x, case_y : str or number, optional
        The value that means a case, or an event, where the coding does not show it.
    prevalence : float, optional
        In the population, of the binary trait whose cases were oversampled.
    confounders, negative_controls : array, DataFrame or dict of columns, optional
        Measured traits that may drive both X and Y, and traits that neither can affect. They may have missing values.

    Returns
    -------
    Result
        Too few usable SNPs is no error: the status is then `not_identified`.

    Raises
    ------
    InputError
        For any wrong input.

    Examples
    --------
    X raises Y by 0.4, and the last SNP is pleiotropic:

    >>> import numpy as np
    >>> import prebim_core as pb
    >>> rng = np.random.default_rng(1)
    >>> genotypes, confounder = rng.binomial(2, 0.3, (20_000, 6)), rng.normal(size=20_000)
    >>> x = genotypes @ [0.5, 0.6, 0.7, 0.8, 0.6, 0.5] + confounder + rng.normal(size=20_000)
    >>> y = 0.4 * x + 0.5 * genotypes[:, 5] + confounder + rng.normal(size=20_000)
    >>> result = pb.fit(genotypes, x, y, directions="x_to_y")
    >>> print(f"{result.estimates['beta'][0]:.1f}", result.fits["prebim-mix"].estimates["x_to_y"].snps)
    0.4 (0, 1, 2, 3, 4)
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
        genotypes,
        x,
        y,
        covariates,
        transform=transform,
        counted_allele=counted_allele,
        seed=seed,
        threads=threads,
        type_x=type_x,
        type_y=type_y,
        case_x=case_x,
        case_y=case_y,
        prevalence=prevalence,
        confounders=confounders,
        negative_controls=negative_controls,
    )
    with one_blas_thread():
        return follow(recipe, moments, diagnostics)


def moments_of(
    genotypes: Genotypes,
    x: ArrayLike,
    y: ArrayLike,
    covariates: ArrayLike | Table | None = None,
    *,
    transform: Names = "none",
    counted_allele: str | None = None,
    seed: int = 1,
    threads: int = 1,
    type_x: str | None = None,
    type_y: str | None = None,
    case_x: str | float | None = None,
    case_y: str | float | None = None,
    prevalence: float | None = None,
    confounders: ArrayLike | Table | None = None,
    negative_controls: ArrayLike | Table | None = None,
) -> Moments:
    """Reduce individual-level data to the sufficient statistics that `fit` works from, to save, pool or refit.

    Parameters
    ----------
    genotypes, x, y, covariates, transform, counted_allele, seed, threads
        As in `fit`.
    type_x, type_y, case_x, case_y, prevalence, confounders, negative_controls
        Likewise.

    Returns
    -------
    Moments
        With folds, unless there are under 20 samples or over 2,500 SNPs.

    Examples
    --------
    >>> import numpy as np
    >>> import prebim_core as pb
    >>> rng = np.random.default_rng(1)
    >>> x, y, age = rng.normal(size=(3, 500))
    >>> moments = pb.moments_of(rng.binomial(2, 0.3, (500, 6)), x, y, {"age": age})
    >>> moments.n, moments.n_snps, moments.covariates
    (500, 6, ('age',))
    """
    from prebim_core.cohort.array_columns import covariate_columns, trait_column
    from prebim_core.cohort.from_arrays import as_calls
    from prebim_core.cohort.reduce import Model, as_transforms, reduce

    types = as_types(type_x, type_y)
    model = Model(
        trait_column(x, "x", survival=types[0] == "survival"),
        trait_column(y, "y", survival=types[1] == "survival"),
        transforms=as_transforms(transform),
        types=types,
        cases=as_cases(case_x, case_y, types),
        prevalences=as_prevalences(prevalence, types),
        confounders=None if confounders is None else covariate_columns(confounders, "confounders"),
        negative_controls=None
        if negative_controls is None
        else covariate_columns(negative_controls, "negative_controls"),
    )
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
    """Estimate both effects from one cohort's moments, or from several cohorts' pooled.

    Parameters
    ----------
    moments : Moments or path of a moments file, or a list or dict of these
        Several are pooled. The keys of a dict name the cohorts.
    methods, directions, alpha, max_set_size, level, name, seed : optional
        As in `fit`. One left as None is that of the analysis that wrote the (first) file, or else `fit`'s default.
    snps, exclude : str or list of str, optional
        Names or patterns of the SNPs to use, and of those to leave out.
    allow_different_traits : bool
        Pool although the traits' names or transforms differ.
    same_strand : bool
        Trust the allele letters of A/T and C/G SNPs, rather than their frequencies.
    diagnostics : bool
        As in `fit`.

    Returns
    -------
    Result
        After pooling, its `cohorts` holds each cohort's own estimates.

    Examples
    --------
    >>> import numpy as np
    >>> import prebim_core as pb
    >>> rows = np.random.default_rng(1).normal(size=(500, 4))  # two SNPs, X and Y
    >>> rows -= rows.mean(axis=0)
    >>> moments = pb.Moments(rows.T @ rows, 500)
    >>> pb.fit_moments(moments, "naive").estimates["direction"].tolist()
    ['x_to_y', 'y_to_x']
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
    table: Table | str | os.PathLike[str],
    methods: Names = SUMMARY_RECIPE.methods,
    directions: str = "both",
    *,
    error_correlation: float | None = None,
    p: float = DEFAULT_P,
    sd_x: float | None = None,
    sd_y: float | None = None,
    x: str | None = None,
    y: str | None = None,
    snps: Names | None = None,
    exclude: Names = (),
    level: float = 0.95,
    name: str = "main",
    type_x: str | None = None,
    type_y: str | None = None,
    confounders: Names = (),
    negative_controls: Names = (),
    sheet: str | None = None,
) -> Result:
    """Estimate both effects from the GWAS effects and standard errors of independent SNPs.

    Parameters
    ----------
    table : DataFrame, dict of columns, or path
        With the columns `snp, beta_x, se_x, beta_y, se_y`; or the table from TwoSampleMR's `harmonise_data`.
    methods, directions, level, name
        As in `fit`. Only the methods that work from summary statistics can run.
    error_correlation : float, optional
        Between a SNP's two estimates. The default is the table's own, or else 0: studies that share no samples.
    p : float
        The SNPs that pass the joint test of both traits at this level are used; 1 keeps all.
    sd_x, sd_y : float, optional
        The traits' standard deviations in the units of the effects. By default they come from the table's sample
        sizes and allele frequencies, or are 1.
    x, y : str, optional
        The traits' names. They choose among the traits of a table that has several.
    snps, exclude : str or list of str, optional
        Names or patterns of the SNPs to use, and of those to leave out.
    type_x, type_y : {"continuous", "binary", "survival"}, optional
        "binary" says that the effects on the trait are log odds ratios, and "survival" log hazard ratios. Its default
        standard deviation is then 1.81 or 1.28.
    confounders, negative_controls : str or list of str, optional
        As in `fit`, by name. The table has `beta_NAME` and `se_NAME` for each, per SD of that trait.
    sheet : str, optional
        Of a workbook.

    Returns
    -------
    Result
        Its `n` is None.

    Examples
    --------
    >>> import prebim_core as pb
    >>> table = {
    ...     "snp": ["rs1", "rs2", "rs3", "rs4"],
    ...     "beta_x": [0.10, 0.15, 0.20, 0.25],
    ...     "se_x": [0.005] * 4,
    ...     "beta_y": [0.031, 0.044, 0.061, 0.074],
    ...     "se_y": [0.005] * 4,
    ... }
    >>> print(f"{pb.fit_summary(table, directions='x_to_y').estimates['beta'][0]:.2f}")
    0.30
    """
    from prebim_core.analysis.summary import SummaryRequest, fit_summary_table

    recipe = amend(SUMMARY_RECIPE, name=name, methods=methods, directions=directions, level=level)
    x, y = (None if trait is None else as_names([trait], "The name of a trait")[0] for trait in (x, y))
    request = SummaryRequest(
        x,
        y,
        _selection(snps, exclude),
        error_correlation,
        p,
        sd_x,
        sd_y,
        *as_types(type_x, type_y),
        sheet=sheet,
        confounders=tuple(as_names(confounders, "confounders")),
        negative_controls=tuple(as_names(negative_controls, "negative_controls")),
    )
    with one_blas_thread():
        return fit_summary_table(table, request, recipe)


def _selection(snps: Names | None, exclude: Names) -> Selection:
    return Selection(None if snps is None else tuple(as_names(snps, "snps")), tuple(as_names(exclude, "exclude")))
