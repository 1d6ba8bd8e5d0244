"""`prebim fit`."""

from pathlib import Path
from typing import Annotated

import typer

Names = list[str] | None


def fit(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="A table with a row for each person, or of summary statistics; or moments files to refit or pool.",
        ),
    ],
    x: Annotated[str | None, typer.Option("--x", help="X's column. With --summary, its name.")] = None,
    y: Annotated[str | None, typer.Option("--y", help="Y's column. With --summary, its name.")] = None,
    snps: Annotated[
        Names,
        typer.Option(metavar="A,B", help="The SNPs to use: names, patterns (rs*) or a file.", show_default="all"),
    ] = None,
    exclude: Annotated[Names, typer.Option(metavar="A,B", help="SNPs to leave out, in the same forms.")] = None,
    covariates: Annotated[
        Names, typer.Option(metavar="C,D", help="Table: columns to adjust for; also PC*, age^2, age:sex.")
    ] = None,
    categorical: Annotated[
        Names, typer.Option(metavar="C,D", help="Table: numeric covariates that are labels.")
    ] = None,
    transform: Annotated[
        Names, typer.Option(metavar="T[,T]", help="Table: none, log, standardize or inverse_normal; or X's, then Y's.")
    ] = None,
    missing_values: Annotated[
        Names, typer.Option(metavar="A,B", help="Table: missing codes beyond the usual ones.")
    ] = None,
    id_column: Annotated[str | None, typer.Option(help="Table: the sample IDs.", show_default="found by name")] = None,
    method: Annotated[
        Names,
        typer.Option(
            metavar="M ...",
            help="The primary method, then others; or all.",
            show_default="a moments file's own; else prebim-mix, with prebim or, for summaries, mr-egger",
        ),
    ] = None,
    directions: Annotated[
        str | None,
        typer.Option(help="x_to_y or y_to_x, if the other effect is known to be absent.", show_default="both"),
    ] = None,
    alpha: Annotated[float | None, typer.Option(help="The level of prebim's test.", show_default="0.05")] = None,
    max_set_size: Annotated[int | None, typer.Option(help="prebim's largest set.", show_default="10")] = None,
    level: Annotated[float | None, typer.Option(help="The intervals' coverage.", show_default="0.95")] = None,
    seed: Annotated[int | None, typer.Option(help="For dealing and resampling folds.", show_default="1")] = None,
    name: Annotated[str | None, typer.Option(help="The analysis's name in the output.", show_default="main")] = None,
    summary: Annotated[
        bool, typer.Option("--summary", help="The table has snp, beta_x, se_x, beta_y, se_y, or is TwoSampleMR's.")
    ] = False,
    error_correlation: Annotated[
        float | None,
        typer.Option(
            help="Summary: between a SNP's two estimates, from overlapping samples.", show_default="the table's, or 0"
        ),
    ] = None,
    p: Annotated[
        float | None, typer.Option("--p", help="Summary: keep SNPs that pass the joint test.", show_default="5e-8")
    ] = None,
    sd_x: Annotated[
        float | None,
        typer.Option(help="Summary: X's standard deviation in the units of beta_x.", show_default="derived, or 1"),
    ] = None,
    sd_y: Annotated[float | None, typer.Option(help="Summary: likewise Y's.")] = None,
    allow_different_traits: Annotated[
        bool, typer.Option("--allow-different-traits", help="Pool: go on if traits' names or transforms differ.")
    ] = False,
    same_strand: Annotated[
        bool, typer.Option("--same-strand", help="Pool: all cohorts are on one strand, so trust A/T and C/G alleles.")
    ] = False,
    report: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the report and all tables here.")] = None,
    save_moments: Annotated[
        Path | None, typer.Option(metavar="FILE.npz", help="Write the moments, to share or to pool.")
    ] = None,
    type_x: Annotated[
        str | None,
        typer.Option(help="continuous; binary, for odds ratios; or survival, for hazard ratios, with --x TIME,EVENT."),
    ] = None,
    type_y: Annotated[str | None, typer.Option(help="Likewise Y's.")] = None,
    case_x: Annotated[str | None, typer.Option(help="Table: the value of X that means a case or an event.")] = None,
    case_y: Annotated[str | None, typer.Option(help="Table: likewise Y's.")] = None,
    prevalence: Annotated[
        float | None, typer.Option(help="Table: in the population, of the disease whose cases were oversampled.")
    ] = None,
    confounders: Annotated[
        Names, typer.Option(metavar="A,B", help="Traits that may drive both. Summary: with beta_A and se_A.")
    ] = None,
    negative_controls: Annotated[
        Names, typer.Option(metavar="A,B", help="Traits that neither can affect, in the same form.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet.")] = None,
) -> None:
    """Estimate both effects without the workflow. Prints the estimates as TSV, and notes on standard error."""
    given = dict(locals())
    from prebim_core.cli.fit_run import Options, run

    run(Options(**given))
