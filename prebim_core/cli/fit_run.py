"""What `prebim fit` does with its options."""

import csv
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from prebim_core.analysis.options import amend, as_cases, as_prevalences, as_types
from prebim_core.analysis.refit import write_shareable
from prebim_core.errors import InputError
from prebim_core.estimates import DEFAULT_P, SUMMARY_RECIPE, Recipe
from prebim_core.io.moments_file import looks_like_arrays
from prebim_core.io.snp_lists.selection import Selection
from prebim_core.methods.registry import METHODS
from prebim_core.moments import Moments
from prebim_core.result import Result
from prebim_core.util.blas import one_blas_thread
from prebim_core.util.tsv import format_tsv, write_tsv

TABLE, SUMMARY, MOMENTS = "a table of individuals", "summary statistics (--summary)", "moments files"
_APPLIES_TO = {
    **dict.fromkeys(("x", "y", "type_x", "type_y", "confounders", "negative_controls", "sheet"), (TABLE, SUMMARY)),
    **dict.fromkeys(("covariates", "categorical", "transform", "missing_values", "id_column"), (TABLE,)),
    **dict.fromkeys(("case_x", "case_y", "prevalence"), (TABLE,)),
    **dict.fromkeys(("error_correlation", "p", "sd_x", "sd_y"), (SUMMARY,)),
    **dict.fromkeys(("allow_different_traits", "same_strand"), (MOMENTS,)),
    "save_moments": (TABLE, MOMENTS),
}


@dataclass(frozen=True)
class Options:
    """As typed: None where an option was not given, and lists not yet split at their commas."""

    inputs: list[Path]
    x: str | None
    y: str | None
    snps: list[str] | None
    exclude: list[str] | None
    covariates: list[str] | None
    categorical: list[str] | None
    transform: list[str] | None
    missing_values: list[str] | None
    id_column: str | None
    method: list[str] | None
    directions: str | None
    alpha: float | None
    max_set_size: int | None
    level: float | None
    seed: int | None
    name: str | None
    summary: bool
    error_correlation: float | None
    p: float | None
    sd_x: float | None
    sd_y: float | None
    allow_different_traits: bool
    same_strand: bool
    report: Path | None
    save_moments: Path | None
    type_x: str | None
    type_y: str | None
    case_x: str | None
    case_y: str | None
    prevalence: float | None
    confounders: list[str] | None
    negative_controls: list[str] | None
    sheet: str | None

    @property
    def changes(self) -> dict[str, Any]:
        """To the recipe."""
        keys = ("name", "directions", "alpha", "max_set_size", "level", "seed")
        return {"methods": _split(self.method) if self.method else None} | {key: getattr(self, key) for key in keys}

    @property
    def selection(self) -> Selection:
        return Selection(None if self.snps is None else _split(self.snps), _split(self.exclude), files=True)


def run(options: Options) -> None:
    options = _with_trailing_methods(options)
    kind = _kind_of_input(options)
    _refuse_idle_options(options, kind)
    _refuse_overwriting(options)
    with one_blas_thread():
        if kind == SUMMARY:
            result = _fit_summary(options)
        else:
            result, moments, recipe = _fit_table(options) if kind == TABLE else _fit_files(options)
    sys.stdout.write(format_tsv(result.estimates))
    sys.stdout.flush()
    _tell(result)
    if options.save_moments:
        write_shareable(
            options.save_moments, moments, recipe.name, recipe.methods, recipe.settings, recipe.seed, result.fits
        )
        print(f"Moments: {options.save_moments}", file=sys.stderr)
    if options.report:
        _write_report(result, options.report)


def _split(values: list[str] | None) -> tuple[str, ...]:
    """At commas, except inside double quotes."""
    rows = csv.reader([line for value in values or () for line in value.splitlines()], skipinitialspace=True)
    return tuple(item.strip() for row in rows for item in row if item.strip())


def _with_trailing_methods(options: Options) -> Options:
    """In `--method prebim naive`, the parser takes naive for a file."""
    words = [path for path in options.inputs if options.method and str(path) in METHODS and not path.is_file()]
    files = [path for path in options.inputs if path not in words]
    if not files:
        raise InputError("No file was given. Name a table, or one or more moments files.")
    return replace(options, inputs=files, method=[*(options.method or ()), *map(str, words)])


def _kind_of_input(options: Options) -> str:
    for k, path in enumerate(options.inputs):
        if path.is_dir():
            raise InputError(
                f"{path} is a folder. Name a table, or an analysis's file, as in results/NAME/moments.npz."
            )
        if not path.exists():
            hint = " If it belongs to an option, join the option's values with commas and no spaces." if k else ""
            raise InputError(f"There is no file {path}. Check the path.{hint}")
        if not path.is_file():
            raise InputError(f"{path} is a pipe or a device, and cannot be read twice. Give a file; it may be gzipped.")
    tables = [path for path in options.inputs if not looks_like_arrays(path)]
    if not tables:
        if options.summary:
            raise InputError(
                f"{options.inputs[0]} is a moments file, and --summary reads a table. Leave --summary out."
            )
        return MOMENTS
    if len(options.inputs) > 1:
        raise InputError(
            f"{tables[0]} is not a moments file, and only those can be pooled. "
            "Fit each table with --save-moments FILE.npz, then give those files together."
        )
    return SUMMARY if options.summary else TABLE


def _refuse_idle_options(options: Options, kind: str) -> None:
    for key, kinds in _APPLIES_TO.items():
        value = getattr(options, key)
        if kind not in kinds and value is not None and value is not False:
            raise InputError(
                f"--{key.replace('_', '-')} is for {' or '.join(kinds)}, and would do nothing for {kind}. Leave it out."
            )


def _refuse_overwriting(options: Options) -> None:
    """Before the fit, so that none is wasted."""
    targets = [options.save_moments] if options.save_moments else []
    if options.save_moments and options.save_moments.is_dir():
        raise InputError(f"{options.save_moments} is a folder. Give --save-moments a file name that ends in .npz.")
    if folder := options.report:
        from prebim_core.records.result_files import RESULT_FILES

        targets += [folder / name for name in ("report.html", "estimates.tsv", "cohorts.tsv", *RESULT_FILES)]
    lists = [Path(name) for name in (*_split(options.snps), *_split(options.exclude)) if Selection.is_file(name)]
    for target in targets:
        if target.exists() and any(target.samefile(path) for path in (*options.inputs, *lists)):
            raise InputError(f"{target} is an input, and would be overwritten. Write to another place.")
        if target.exists() and _is_workflow_folder(target.resolve().parent):
            raise InputError(f"{target} is a result of `prebim run`, and would be overwritten. Write to a new place.")
        blocker = next(above for above in target.absolute().parents if above.exists())
        if not blocker.is_dir():
            raise InputError(f"Cannot write {target}: {blocker} is a file, not a folder. Write to another place.")


def _is_workflow_folder(folder: Path) -> bool:
    """The output of a run, or one analysis's part of it."""
    above = folder.parent if (folder / "moments.npz").exists() else folder
    return (above / "provenance.json").exists()


def _fit_table(options: Options) -> tuple[Result, Moments, Recipe]:
    from prebim_core.analysis.refit import follow
    from prebim_core.cohort.from_table import TableRequest, reduce_table

    recipe = amend(Recipe(), **options.changes)
    types = as_types(options.type_x, options.type_y)
    request = TableRequest(
        options.x,
        options.y,
        options.selection,
        _split(options.covariates),
        _split(options.categorical),
        _split(options.transform),
        _split(options.missing_values),
        options.id_column,
        types=types,
        cases=as_cases(options.case_x, options.case_y, types),
        confounders=_split(options.confounders),
        negative_controls=_split(options.negative_controls),
        sheet=options.sheet,
        prevalences=as_prevalences(options.prevalence, types),
    )
    moments = reduce_table(options.inputs[0], request, recipe.seed)
    return follow(recipe, moments), moments, recipe


def _fit_files(options: Options) -> tuple[Result, Moments, Recipe]:
    from prebim_core.analysis.pool import gather
    from prebim_core.analysis.refit import refit

    cohorts = gather(options.inputs)
    recipe = amend(cohorts[0].recipe or Recipe(), **options.changes)
    result, moments = refit(cohorts, recipe, options.selection, options.allow_different_traits, options.same_strand)
    return result, moments, recipe


def _fit_summary(options: Options) -> Result:
    from prebim_core.analysis.summary import SummaryRequest, fit_summary_table

    request = SummaryRequest(
        options.x,
        options.y,
        options.selection,
        options.error_correlation,
        DEFAULT_P if options.p is None else options.p,
        options.sd_x,
        options.sd_y,
        *as_types(options.type_x, options.type_y),
        sheet=options.sheet,
        confounders=_split(options.confounders),
        negative_controls=_split(options.negative_controls),
    )
    return fit_summary_table(options.inputs[0], request, amend(SUMMARY_RECIPE, **options.changes))


def _tell(result: Result) -> None:
    lines = [f"Note: {note.message}" for note in result.notes if note.level == "info"]
    for method, fit in result.fits.items():
        reasons: dict[str, list[str]] = {}
        for direction, estimate in fit.estimates.items():
            if estimate.reason:
                reasons.setdefault(estimate.reason, []).append(direction)
        lines += [f"Note: {method}, {' and '.join(directions)}: {reason}" for reason, directions in reasons.items()]
    if len(result.cohorts):
        table = result.cohorts.to_string(index=False, na_rep="NA", float_format="{:.4g}".format)
        lines += [f"Each cohort alone, by {result.primary}:", table]
    lines += [f"Warning: {note.message} {note.advice}" for note in result.notes if note.level == "warning"]
    sys.stderr.writelines(f"{line}\n" for line in lines)


def _write_report(result: Result, folder: Path) -> None:
    from prebim_core.analysis.tables import write_result
    from prebim_core.records.context import Context
    from prebim_core.report.page import write_report
    from prebim_core.version import __version__

    write_tsv(folder / "estimates.tsv", result.estimates)
    write_tsv(folder / "cohorts.tsv", result.cohorts)
    write_result(result, folder)
    write_report(result, Context(versions={"prebim": __version__}), folder)
    print(f"Report: {folder / 'report.html'}", file=sys.stderr)
