"""The `prebim` command: its subcommands, and how their errors reach the user."""

import sys
from typing import Annotated

import typer

from prebim_core.cli.fit import fit
from prebim_core.cli.simulate import benchmark, simulate
from prebim_core.cli.study import check, demo, init, run
from prebim_core.errors import InputError, RunFailed
from prebim_core.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_TO_SNAKEMAKE = {"allow_extra_args": True, "ignore_unknown_options": True}
for command in (demo, init, check, run, fit, simulate, benchmark):
    app.command(context_settings=_TO_SNAKEMAKE if command is run else None)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"prebim {__version__}")
        raise typer.Exit


@app.callback()
def _prebim(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Does X cause Y, does Y cause X, and by how much? Mendelian randomization where some SNPs are invalid."""


def main() -> None:
    """Exit status 2 is wrong input, 1 any other failure, 130 an interrupt."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="prebim")
    except (InputError, RunFailed, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
