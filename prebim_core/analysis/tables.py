"""Lays the estimates and diagnostics out as the tables of a `Result`, and writes those."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from prebim_core.diagnostics.run import Findings
from prebim_core.estimates import DIRECTIONS, Estimate, Fit, Settings, oriented
from prebim_core.methods.iv import marginal_effects
from prebim_core.methods.registry import METHODS
from prebim_core.methods.usable import Part, not_candidates
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.records.instruments import Dropped
from prebim_core.records.result_files import RESULT_FILES, RESULT_TABLES
from prebim_core.result import Result
from prebim_core.summaries import Summaries, own_snps
from prebim_core.traits import Trait
from prebim_core.util.tsv import write_tsv

ABSENT = Estimate("not_identified", reason="Not estimated: the settings declare this effect absent.")
# By attribute of `Result`. A column holds floats unless _TYPES says otherwise.
COLUMNS = {
    "estimates": "analysis method direction exposure outcome status beta se ci_low ci_high p support n n_snps reason "
    "scale ratio ratio_low ratio_high beta_per_doubling assumes",
    "diagnostics": "method direction name value",
    "per_snp": "direction snp beta se heterogeneity_p pseudo_residual_p",
    "leave_out": "direction unit left_out beta se",
    "sensitivity": "alpha max_set_size direction status beta se n_snps",
    "lines": "slope support n_snps rival_of snps",
    "cohorts": "cohort direction status beta se ci_low ci_high n",
    "dropped": "snp reason",
    "other_traits": "direction trait role instruments n_snps beta se p joint_p n_set_aside "
    "direct_beta direct_se conditional_f",
}
_TEXT = (
    "analysis method direction exposure outcome status reason name snp unit left_out rival_of snps cohort "
    "scale assumes trait role instruments"
)
_TYPES: dict[str, type] = dict.fromkeys(_TEXT.split(), object) | dict.fromkeys(
    ("n", "n_snps", "max_set_size", "n_set_aside"), np.int64
)


def result_of(
    name: str, settings: Settings, data: Moments | Summaries, parts: dict[str, Part], findings: Findings
) -> Result:
    moments = data if isinstance(data, Moments) else None
    effects = marginal_effects(data) if isinstance(data, Moments) else data
    n, snps, fits = moments.n if moments else None, data.variants.snp, findings.fits
    primary, notes = next(iter(parts.values())), [*data.notes, *findings.notes]
    excluded = not_candidates(data)
    # A SNP that is there for the conventional methods is left out only if none of those was given it.
    given = {j for part in parts.values() for j in part.rows.tolist() if j in excluded}
    left_out = {j: reason for j, reason in primary.reasons.items() if j not in given}
    if count := sum(j not in excluded and not reason.startswith("confounder:") for j, reason in left_out.items()):
        message = f"{count:,} of {len(snps):,} SNPs were set aside as constant, incomplete or redundant."
        notes.append(Note("info", "snps_set_aside", message))
    values = ((*key, *item) for key, by_name in findings.values.items() for item in by_name.items())
    snp_columns = {column: primary.expand(cells) for column, cells in findings.snp_columns.items()}
    return Result(
        name,
        data.x,
        data.y,
        n,
        settings,
        estimates=estimates_table(name, fits, (data.x, data.y), n),
        snps=snp_table(effects, fits, snp_columns),
        diagnostics=table("diagnostics", values),
        per_snp=table("per_snp", findings.per_snp),
        leave_out=table("leave_out", findings.leave_out),
        sensitivity=table("sensitivity", findings.sensitivity),
        lines=lines_table(next(iter(fits.values())), snps),
        cohorts=table("cohorts"),
        dropped=table("dropped", ((snps[j], reason) for j, reason in left_out.items())),
        fits=fits,
        notes=tuple(dict.fromkeys(notes)),
        covariates=moments.covariates if moments else (),
        selected_in_sample=bool(moments and moments.selected_in_sample),
        other_traits=table("other_traits", findings.other_traits),
        others=tuple((other.trait, other.role) for other in data.others),
        relatives=moments.relatives if moments else "ignore",
        selection_p=data.selection_p,
    )


def write_result(result: Result, folder: Path) -> None:
    """Always the same files: a table that does not apply is its header alone."""
    for name in RESULT_FILES:
        write_tsv(folder / name, getattr(result, RESULT_TABLES[name]))


def table(kind: str, rows: Iterable[tuple] = ()) -> pd.DataFrame:
    """One of the tables in `COLUMNS`, with the same types whether or not it has rows."""
    names = COLUMNS[kind].split()
    columns = list(zip(*rows, strict=True)) or [()] * len(names)
    return pd.DataFrame({name: _column(name, cells) for name, cells in zip(names, columns, strict=True)})


def _column(name: str, cells: tuple) -> np.ndarray:
    kind = _TYPES.get(name, float)
    return np.array(cells, dtype=float if kind is np.int64 and None in cells else kind)


def estimates_table(name: str, fits: dict[str, Fit], traits: tuple[Trait, Trait], n: int | None) -> pd.DataFrame:
    """A ratio is exp(beta), for a disease as outcome. Doubling the odds or hazard of an exposure adds ln 2 to it."""
    rows = []
    for method, fit in fits.items():
        for direction in DIRECTIONS:
            e, (exposure, outcome) = fit.estimates.get(direction, ABSENT), oriented(direction, *traits)
            numbers = (e.beta, e.se, e.ci_low, e.ci_high, e.p, e.support, n, len(e.snps), e.reason or None)
            with np.errstate(over="ignore"):
                ratios = np.exp([e.beta, e.ci_low, e.ci_high] if outcome.scale != "linear" else [np.nan] * 3)
            per_doubling = e.beta * np.log(2) if exposure.scale != "linear" else np.nan
            scales = (outcome.scale, *ratios, per_doubling, e.assumes or None)
            rows.append((name, method, direction, exposure.name, outcome.name, e.status, *numbers, *scales))
    return table("estimates", rows)


def snp_table(effects: Summaries, fits: dict[str, Fit], extra: dict[str, np.ndarray]) -> pd.DataFrame:
    m, primary = len(effects.variants), next(iter(fits.values()))
    unknown = np.full(m, np.nan)
    columns = {name: _unknown_as_missing(cells) for name, cells in effects.variants.columns().items()}
    columns["eaf"] = unknown if effects.eaf is None else effects.eaf
    columns |= {name: getattr(effects, name) for name in ("beta_x", "se_x", "beta_y", "se_y")}
    # Only a baseline can use a SNP in both directions; its `role` then follows the trait that it is clearer for.
    roles = _roles(primary, m)
    clearer = np.where(np.abs(effects.beta_x) * effects.se_y >= np.abs(effects.beta_y) * effects.se_x, *DIRECTIONS)
    columns["role"] = np.where(roles == "both", clearer, roles)
    for direction in DIRECTIONS:
        membership = primary.estimates.get(direction, ABSENT).membership
        columns[f"p_{direction}"] = unknown if membership is None else membership
    columns |= {f"role_{method}": _roles(fit, m) for method, fit in fits.items() if METHODS[method].selects}
    for name in (*(f"pseudo_residual_p_{direction}" for direction in DIRECTIONS), "stability"):
        columns[name] = extra.get(name, unknown)
    with np.errstate(divide="ignore", invalid="ignore"):
        f_x, f_y = (effects.beta_x / effects.se_x) ** 2, (effects.beta_y / effects.se_y) ** 2
    columns |= {"p_x": special.chdtrc(1, f_x), "p_y": special.chdtrc(1, f_y), "f_x": f_x, "f_y": f_y}
    columns["selected_by"] = _owners(effects)
    return pd.DataFrame(columns)


def _owners(effects: Summaries) -> np.ndarray:
    """The trait whose own SNP each is, as the conventional methods take it; missing where it is neither's."""
    owners = np.array([None, "x", "y", "both"], dtype=object)[own_snps(effects, "x") + 2 * own_snps(effects, "y")]
    return owners if effects.selected_by is None else np.where(effects.selected_by == "other", "other", owners)


def _unknown_as_missing(cells: np.ndarray) -> np.ndarray:
    """`Variants` has "" and 0 for what is not known."""
    known = cells.astype(bool)
    return cells if known.all() else np.where(known, cells, np.array(None if cells.dtype == object else np.nan))


def _roles(fit: Fit, m: int) -> np.ndarray:
    return np.array(["unused", *DIRECTIONS, "both"], dtype=object)[fit.role_codes(m)]


def lines_table(fit: Fit, names: np.ndarray) -> pd.DataFrame:
    return table(
        "lines",
        (
            (
                line.slope,
                line.support,
                len(line.snps),
                ",".join(line.rival_of) or None,
                ",".join(names[list(line.snps)]),
            )
            for line in fit.further_lines
        ),
    )


def with_dropped(result: Result, earlier: Sequence[Dropped]) -> Result:
    """Put the SNPs that never reached the estimators before those that they set aside."""
    if not earlier:
        return result
    rows = [*((entry.snp, entry.reason) for entry in earlier), *result.dropped.itertuples(index=False, name=None)]
    return replace(result, dropped=pd.DataFrame(rows, columns=result.dropped.columns))


def with_diagnostics(result: Result, added: Sequence[tuple[str, str, str, float]]) -> Result:
    if not added:
        return result
    rows = [*result.diagnostics.itertuples(index=False, name=None), *added]
    return replace(result, diagnostics=pd.DataFrame(rows, columns=result.diagnostics.columns))
