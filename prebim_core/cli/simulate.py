"""`prebim simulate` and `prebim benchmark`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from prebim_core.errors import InputError
from prebim_core.simulate.settings import Simulation

_DEFAULT = Simulation()


def benchmark(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="For the tables and plots.")] = Path("benchmark"),
    experiment: Annotated[
        list[str] | None,
        typer.Option(help="An experiment, or one cell as in biobank/crowded. May be repeated.", show_default="all"),
    ] = None,
    method: Annotated[
        list[str] | None, typer.Option(help="A method to run beside the oracle. May be repeated.", show_default="all")
    ] = None,
    draws: Annotated[int, typer.Option(min=1, help="How many data sets to draw for each cell.")] = 500,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same tables on any number of cores.")] = 1,
    cores: Annotated[int | None, typer.Option("--cores", "--threads", min=1, show_default="all")] = None,
    list_cells: Annotated[bool, typer.Option("--list", help="Name the cells, and run nothing.")] = False,
) -> None:
    """Measure each method's accuracy on simulated data: the paper's experiments and biobank-sized ones."""
    from prebim_core.accuracy.output import OVERVIEW, write_tables
    from prebim_core.accuracy.run import choose_methods, run, select

    cells, methods = select(experiment or []), choose_methods(method or [])
    if list_cells:
        typer.echo("\n".join(f"{name}/{cell.name}" for name, cell in cells))
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another folder.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write to {folder}: it is read-only. Name another folder.")
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    summary = write_tables(run(cells, methods, draws, seed, cores or usable or 1), folder)

    from prebim_core.accuracy.output import write_plots

    write_plots(summary, folder)
    typer.echo(summary[OVERVIEW].to_string(index=False, na_rep="NA", float_format="{:.3g}".format))
    typer.echo(f"\nThe tables and plots are in {folder}.")


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    samples: Annotated[int, typer.Option(help="How many people.")] = _DEFAULT.samples,
    variants: Annotated[int, typer.Option(help="How many variants, over all chromosomes.")] = _DEFAULT.variants,
    chromosomes: Annotated[int, typer.Option(help="How many filesets to write.")] = _DEFAULT.chromosomes,
    x_to_y: Annotated[float, typer.Option(help="The true effect of X on Y.")] = _DEFAULT.x_to_y,
    y_to_x: Annotated[float, typer.Option(help="The true effect of Y on X.")] = _DEFAULT.y_to_x,
    valid: Annotated[
        int | None, typer.Option(help="Valid SNPs for each direction.", show_default="3 to 60, by the cohort's size")
    ] = None,
    invalid: Annotated[
        int | None, typer.Option(help="SNPs that act on both traits.", show_default="half of --valid")
    ] = None,
    populations: Annotated[int, typer.Option(help="How many ancestry groups.")] = _DEFAULT.populations,
    fst: Annotated[float, typer.Option(help="How far their allele frequencies have drifted.")] = _DEFAULT.fst,
    missing: Annotated[float, typer.Option(help="The share of calls that are missing.")] = _DEFAULT.missing,
    pcs: Annotated[
        int, typer.Option(help="Have the config compute this many PCs, and put none in the covariate table.")
    ] = _DEFAULT.pcs,
    prevalence: Annotated[
        float, typer.Option(help="Add a disease of this prevalence, whose log odds are Y.")
    ] = _DEFAULT.prevalence,
    events: Annotated[
        float, typer.Option(help="Add follow-up, in which this share dies. The log hazard is Y.")
    ] = _DEFAULT.events,
    siblings: Annotated[float, typer.Option(help="The share of people in pairs of siblings.")] = _DEFAULT.siblings,
    parental_effect: Annotated[
        float, typer.Option(help="The effect on Y of the parents' mean genetic value for X.")
    ] = _DEFAULT.parental_effect,
    gwas: Annotated[int, typer.Option(help="Add a GWAS of each trait, in this many other people.")] = _DEFAULT.gwas,
    seed: Annotated[int, typer.Option(help="The same options and seed give the same files.")] = _DEFAULT.seed,
    threads: Annotated[int | None, typer.Option(min=1, show_default="all cores, up to 8")] = None,
) -> None:
    """Write a cohort with known effects: PLINK files, traits, SNP lists, the truth and a config."""
    from prebim_core.simulate.cohort import write_cohort

    simulation = Simulation(
        *(samples, variants, chromosomes, x_to_y, y_to_x, valid, invalid, populations, fst, missing, pcs, seed),
        *(prevalence, events, siblings, parental_effect, gwas),
    )
    try:
        write_cohort(folder, simulation, threads or min(os.cpu_count() or 1, 8))
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another folder.") from None
    typer.echo(f"Wrote {samples:,} samples and {variants:,} variants to {folder}; the truth is in truth.json.")
    typer.echo(f"Analyse them with: prebim run {shlex.quote(str(folder / 'config.yaml'))}")
