"""The result of harmonising, and its table, which TwoSampleMR and `prebim fit --summary` both read."""

from dataclasses import dataclass
from math import erfc
from pathlib import Path

import numpy as np

from prebim_core.instruments.gwas.effects import Effects
from prebim_core.notes import Step
from prebim_core.qc.variants import Examined
from prebim_core.records.gwas import Harmonising
from prebim_core.records.instruments import Dropped
from prebim_core.summaries import Summaries, own_snps
from prebim_core.traits import Trait
from prebim_core.util.tsv import write_tsv


@dataclass(frozen=True)
class Harmonised:
    summaries: Summaries
    dropped: tuple[Dropped, ...]
    flow: tuple[Step, ...]
    about: Harmonising
    effects: tuple[Effects, Effects]  # X's and Y's, with each study's own frequencies, sizes and proxies
    examined: list[Examined]  # by variant QC

    def proxy_columns(self) -> dict[str, np.ndarray]:
        """For snps.tsv: the SNP that stands in for each in X's study and in Y's, if any."""
        x, y = (np.array([name or None for name in own.proxy], dtype=object) for own in self.effects)
        return {"proxy_x": x, "proxy_y": y}


def write_harmonised(path: Path, found: Harmonised) -> None:
    """X's SNPs with X as the exposure, then Y's with Y, so that TwoSampleMR gives each direction its own.

    SNPs that are neither's own stand among the first, with `mr_keep` false.
    """
    summaries = found.summaries
    of_x, of_y = own_snps(summaries, "x"), own_snps(summaries, "y")
    assert summaries.selected_by is not None
    rest = np.where(summaries.selected_by == "other", "other", "joint")
    x, y = (summaries.x, found.effects[0]), (summaries.y, found.effects[1])
    parts = []
    for exposure, outcome, own, rows in ((x, y, of_x, of_x | ~of_y), (y, x, of_y, of_y)):
        size = len(own)
        columns = (
            {"SNP": summaries.variants.snp}
            | _side(summaries, *exposure, "exposure")
            | _side(summaries, *outcome, "outcome")
        )
        columns["mr_keep"] = _logical(own)
        columns["selected_by"] = np.where(own, "exposure", rest).astype(object)
        columns["error_correlation"] = np.full(size, summaries.error_correlation)
        for other in summaries.others:
            columns |= {f"beta_{other.trait.name}": other.beta, f"se_{other.trait.name}": other.se}
        parts.append({name: column[rows] for name, column in columns.items()})
    write_tsv(path, *parts)


def _side(summaries: Summaries, trait: Trait, effects: Effects, side: str) -> dict[str, np.ndarray]:
    def constant(value: str | float) -> np.ndarray:
        return np.full(len(effects.beta), value, dtype=object if isinstance(value, str) else float)

    variants = summaries.variants
    is_cohorts_disease = trait.scale != "linear" and trait.mean is not None  # its SD is that of 0 and 1
    columns = {
        "id": constant(trait.name),
        "chr": variants.chrom,
        "pos": variants.pos,
        "effect_allele": variants.effect_allele,
        "other_allele": variants.other_allele,
        "eaf": effects.eaf,
        "beta": effects.beta,
        "se": effects.se,
        "pval": np.array([erfc(abs(z) / 2**0.5) for z in effects.beta / effects.se]),
        "samplesize": effects.n,
        "ncase": effects.cases if trait.scale == "log_odds" else constant(np.nan),
        "ncontrol": effects.n - effects.cases if trait.scale == "log_odds" else constant(np.nan),
        "units": constant((trait.unit if trait.scale == "linear" else trait.scale.replace("_", " ")) or "NA"),
        "sd": constant(np.nan if trait.sd is None or is_cohorts_disease else trait.sd),
        "proxy": _logical(effects.proxy != ""),
        "proxy_snp": np.where(effects.proxy == "", "NA", effects.proxy),
        "proxy_r2": effects.proxy_r2,
    }
    return {side: constant(trait.name)} | {f"{name}.{side}": column for name, column in columns.items()}


def _logical(flags: np.ndarray) -> np.ndarray:
    return np.where(flags, "TRUE", "FALSE").astype(object)
