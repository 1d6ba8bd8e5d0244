"""`prebim init`, `check`, `run` and `demo`."""

import csv
import json
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table

from prebim_core.errors import InputError
from prebim_core.pipeline import paths
from prebim_core.pipeline.paths import EXAMPLE_CONFIG
from prebim_core.util.files import write_text


def make_console() -> Console:
    """Names from the user's files are never read as markup, and paths are never wrapped."""
    return Console(file=sys.stdout, markup=False, emoji=False, highlight=False, soft_wrap=True)


def show_warnings(console: Console, warnings: list[str], indent: str = "") -> None:
    for warning in warnings:
        console.print(f"{indent}Warning: {warning}", style="yellow")


def check(config: Annotated[Path, typer.Argument(help="The study's config.yaml.")]) -> None:
    """Find every problem in a config and its inputs, without reading genotypes."""
    from prebim_core.pipeline.check import check as check_inputs
    from prebim_core.pipeline.config.study import Study
    from prebim_core.pipeline.inspection import Inspector

    findings, console = check_inputs(Inspector(Study.read(config))), make_console()
    console.print("\n".join(findings.lines))
    show_warnings(console, findings.warnings)
    console.print("The config and its inputs are ready to run.")


def run(context: typer.Context, config: Annotated[Path, typer.Argument(help="The study's config.yaml.")]) -> None:
    """Check the inputs, run what is out of date, and print the estimates.

    Arguments after the config go to Snakemake: -n says what would run and why, --cores N limits the cores,
    --profile slurm uses a cluster, and --verbose shows Snakemake's own log.
    """
    run_study(config, context.args, make_console())


def run_study(config: Path, extra: Sequence[str], console: Console) -> Path:
    """Returns the output folder."""
    from prebim_core.pipeline.arguments import prints_for_a_pipe
    from prebim_core.pipeline.check import check
    from prebim_core.pipeline.config.study import Study
    from prebim_core.pipeline.inspection import Inspector
    from prebim_core.pipeline.launch import arguments_for, run_snakemake
    from prebim_core.pipeline.lock import claim

    study = Study.read(config)
    claim(study.output)
    found = check(Inspector(study, study.output / paths.CACHE))
    parser, arguments = arguments_for(study, extra)
    if not prints_for_a_pipe(arguments):
        console.print("\n".join(found.lines))
    try:
        outcome = run_snakemake(study, parser, arguments, console)
    except KeyboardInterrupt:
        print("Interrupted. Finished steps are kept: the same command goes on from here.", file=sys.stderr)
        raise typer.Exit(130) from None
    if not outcome.reached_jobs:
        print(outcome.log, end="", file=sys.stderr)
    elif not outcome.jobs:
        console.print("Nothing to be done: all that was asked for is up to date.")
    elif outcome.dry_run:
        console.print(f"These {len(outcome.jobs)} jobs would run:" if outcome.jobs[1:] else "This job would run:")
        console.print("\n".join(f"  {name}, because {reason}." for name, reason in outcome.jobs))
    if outcome.complete:
        _show_results(study.output, outcome.refused, console)
    return study.output


def _show_results(output: Path, refused: dict[str, str], console: Console) -> None:
    from prebim_core.pipeline.check import refusal_warnings

    headlines = json.loads((output / paths.HEADLINES).read_bytes())
    for name, said in headlines["analyses"].items():
        console.print(f"\n{name}", style="bold")
        console.print("\n".join(f"  {sentence}" for sentence in said["sentences"]))
        show_warnings(console, said["warnings"], "  ")
        console.print(f"  Report: {output / paths.REPORT.format(analysis=name)}")
    if (screen := headlines["screen"])["pairs"] or refused:
        console.print(f"\n{screen['pairs']:,} pairs were screened", style="bold")
        console.print(
            f"  {screen['found']:,} of the study's {screen['tests']:,} estimates have a false discovery rate under 5%. "
            "Each pair's report has its warnings."
        )
        show_warnings(console, refusal_warnings(refused), "  ")
        console.print(f"  Table: {output / paths.SCREEN}")
    console.print(f"\nAll estimates: {output / paths.ESTIMATES}\nAll analyses:  {output / paths.INDEX}")


def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path("demo")) -> None:
    """Simulate a cohort with known effects, run the pipeline on it, and compare with the truth."""
    from prebim_core.simulate.demo import write_demo

    console = make_console()
    truth = write_demo(folder)
    console.print(f"Simulated a cohort with known effects. Its config is {folder / 'config.yaml'}.")
    output = run_study(folder / "config.yaml", [], console)
    with (output / paths.ESTIMATES).open(encoding="utf-8") as handle:
        rows = list(csv.DictReader(handle, delimiter="\t"))
    table = Table("Effect", "Truth", "Estimate", "95% interval", "Status", box=None, pad_edge=False)
    for row in rows[: len(truth)]:  # The first analysis and the primary method come first.
        beta, low, high = (
            row[key] if row[key] == "NA" else f"{float(row[key]):.3f}" for key in ("beta", "ci_low", "ci_high")
        )
        effect = f"{row['exposure']} on {row['outcome']}"
        table.add_row(effect, f"{truth[row['direction']]:.3f}", beta, f"{low} to {high}", row["status"])
    console.print()
    console.print(table)


def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path()) -> None:
    """Write a commented config.yaml to start from."""
    path = folder / "config.yaml"
    if path.exists():
        raise InputError(f"{path} exists already, and is left as it is. Edit it, or name another folder.")
    try:
        write_text(path, EXAMPLE_CONFIG.read_text(encoding="utf-8"))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Name another folder.") from None
    print(f"Wrote {path}. Name your files and traits in it, then: prebim check {shlex.quote(str(path))}")
