"""A trait's effects at the reference's variants, from a GWAS or from the cohort."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.instruments.gwas.effects import Effects
from prebim_core.instruments.gwas.files import ABOUT, Parsed, refuse_unscaled
from prebim_core.instruments.gwas.locate import Located, locate
from prebim_core.instruments.gwas.reference import Reference, evenly
from prebim_core.io.effects import z_of
from prebim_core.io.genotypes.subset import Calls
from prebim_core.io.gwas.rows import read_batches
from prebim_core.notes import Note
from prebim_core.qc.effects import compare_frequencies, fits_other_allele, implied_sd, linear_scale_warning
from prebim_core.records.alleles import orient_by_frequency
from prebim_core.records.gwas import GwasSpec, Study
from prebim_core.records.instruments import Candidates
from prebim_core.records.phenotypes import Design
from prebim_core.traits import SCALES, Trait
from prebim_core.util import store
from prebim_core.util.parallel import rows_per_block, split

_DOSAGE_BYTES = 2**27
SAMPLED = 2_000  # variants on which a file is held against the reference


@dataclass(frozen=True)
class Source:
    """A GWAS with the folder of `parse_gwas`, or the cohort's design of one trait."""

    role: str  # x, y, confounder or negative_control
    gwas: GwasSpec | None = None
    folder: Path | None = None
    design: Design | None = None
    candidates: Candidates | None = None  # the trait's own list, or the cohort's scan; else the GWAS's hits


class Gwas:
    def __init__(self, spec: GwasSpec, folder: Path, role: str, reference: Reference, p: float) -> None:
        self.spec, self.folder, self.reference = spec, folder, reference
        self.parsed = parsed = store.load(folder / ABOUT, Parsed)
        refuse_unscaled(spec, parsed)
        self.z_hit = float(z_of(-np.log10(p)))
        self.located: Located = locate(folder, parsed, reference, self.z_hit)
        self.notes = [*parsed.notes, *self.located.notes]
        self.has_frequencies = bool(parsed.frequency)
        trait = Trait(spec.name, unit=spec.units, sd=spec.sd, scale=SCALES[spec.type] if spec.type else parsed.scale)
        self.study = Study(trait, role, parsed.source, parsed.columns, "", self.located.flow, parsed.top_hits_only)

    def checked(self) -> Gwas:
        """Holds a sample of the variants against the reference, and takes the trait's size and SD from it."""
        sample = evenly(np.flatnonzero((self.located.row >= 0) & ~self.reference.palindromic), SAMPLED)
        found, eaf = self.read(sample), self.reference.frequencies(sample)
        self._check_frequencies(found.eaf, eaf)
        n, cases = (round(np.nanmedian(own)) if (own > 0).any() else None for own in (found.n, found.cases))
        trait, source = replace(self.study.trait, n=n), "given" if self.spec.sd else ""
        implied = None if self.parsed.only_z else implied_sd(found.beta, found.se, _either(found.eaf, eaf), found.n)
        if trait.scale != "linear":
            trait = replace(trait, cases=cases)
            self.notes += linear_scale_warning(trait.name, implied)
        elif not source:
            trait, source = replace(trait, sd=implied), "derived" if implied else "assumed"
            if self.parsed.only_z:
                trait, source = replace(trait, sd=1.0, unit="SD"), "derived"
        self.study = replace(self.study, trait=trait, sd_source=source)
        self.notes += self._scale_notes()
        return self

    def _check_frequencies(self, ours: np.ndarray, theirs: np.ndarray) -> None:
        parsed, key = self.parsed, f"traits.{self.spec.name}.columns"
        verdict, share = compare_frequencies(ours, theirs, parsed.below_half, self.reference.n_samples)
        column = f'"{parsed.columns.get("eaf")}" of {parsed.source}'
        if verdict == "minor" or (verdict != "alike" and parsed.frequency == "maf" and parsed.below_half):
            self.has_frequencies = False
            if parsed.frequency != "maf":
                message = (
                    f"The frequencies {column} are never above a half, and for {share:.0%} of the SNPs they are the "
                    "other allele's in the reference. They are taken for the minor allele's, whichever that is."
                )
                advice = "If they are the effect allele's, the alleles or the ancestry are not the reference's."
                self.notes.append(Note("warning", "minor_frequencies", message, advice))
        elif verdict in ("mirrored", "partly_mirrored"):
            effect = parsed.columns.get("effect_allele") or parsed.columns.get("alt")
            raise InputError(
                f"For {share:.0%} of the SNPs, the frequencies {column} are those of the allele that is not in "
                f'"{effect}", by the reference. So the effects may be too: see the file\'s documentation. If they are, '
                f"name the right column in {key}.effect_allele; if only the frequencies are, set {key}.eaf to null."
            )
        elif verdict == "different":
            message = (
                f"The frequencies {column} are far from the reference's for {share:.0%} of the SNPs: it seems to be of "
                "another ancestry. LD, proxies and the strand of A/T and C/G SNPs may then be wrong."
            )
            self.notes.append(
                Note("warning", "frequencies_differ", message, "Use studies and a reference of one ancestry.")
            )
        if not self.has_frequencies:
            message = (
                f"{parsed.source} has no frequencies of its effect alleles, so its A/T and C/G SNPs are left out, and "
                "nothing confirms which allele is the effect allele."
            )
            self.notes.append(Note("info", "no_frequencies", message))

    def _scale_notes(self) -> list[Note]:
        trait, source, key = self.study.trait, self.parsed.source, f"traits.{self.spec.name}"
        read = ", ".join(f'{meaning} "{name}"' for meaning, name in self.parsed.columns.items())
        notes = [Note("info", "gwas_columns", f"The columns of {source} are read as: {read}.")]
        if trait.scale != "linear" and not self.spec.type:
            message = f"By the columns of {source}, its effects are taken as {trait.scale.replace('_', ' ')} ratios."
            notes.append(Note("info", "gwas_scale", f"{message} Otherwise set {key}.type."))
        if self.parsed.only_z:
            unit = "the trait's SDs" if trait.scale == "linear" else "log odds"
            balanced = (
                ", with n as that of a study of half cases" if trait.scale != "linear" and not trait.cases else ""
            )
            message = f"{source} has only z-scores. They are turned into {unit} by frequency and sample size{balanced}."
            notes.append(Note("info", "effects_from_z", message))
        elif self.study.sd_source == "derived":
            message = (
                f"The SD of {trait.name} is taken as {trait.sd:g}, from its standard errors, sample size and "
                f"frequencies. Otherwise set {key}.sd or, for a disease, {key}.type."
            )
            notes.append(Note("info", "derived_sd", message))
        elif self.study.sd_source == "assumed":
            message = (
                f"{source} has no sample size, so the SD of {trait.name} is taken as 1. If it is far from that, a "
                "direction may be reversed."
            )
            notes.append(
                Note("warning", "unknown_sd", message, f"Set {key}.sd or {key}.n or, for a disease, {key}.type.")
            )
        return notes

    def hits(self) -> np.ndarray:
        return np.flatnonzero(np.abs(self.located.z) > self.z_hit)

    def z(self, numbers: np.ndarray) -> np.ndarray:
        return self.located.z[numbers]

    def read(self, numbers: np.ndarray) -> Effects:
        """As the letters have it. Those of A/T and C/G SNPs are not yet checked, nor z-scores scaled."""
        found, rows, start = Effects.blank(len(numbers)), self.located.row[numbers], 0
        for batch in read_batches(self.folder) if (rows >= 0).any() else ():
            at = np.flatnonzero((rows >= start) & (rows < start + len(batch)))
            for name in ("beta", "se", "eaf", "n", "cases", "name"):
                getattr(found, name)[at] = batch[name].take(rows[at] - start).to_numpy(zero_copy_only=False)
            start += len(batch)
        found.reason[rows < 0] = f"not_in_gwas: {self.parsed.source} has no usable row for it"
        found = replace(
            found, eaf=found.eaf.round(7), n=found.n if self.spec.n is None else np.full(len(rows), self.spec.n, float)
        )
        return found.turned(self.located.way[numbers])

    def settled(self, found: Effects, numbers: np.ndarray, eaf: np.ndarray) -> Effects:
        """What `read` found, given the reference's frequencies."""
        source, reason, way = self.parsed.source, found.reason.copy(), np.ones(len(numbers))
        if self.parsed.only_z:
            found = self._from_z(found, _either(found.eaf, eaf))
            reason[(reason == "") & ~(found.se > 0)] = f"missing_value: no sample size in {source}"
        if not self.has_frequencies:
            found = replace(found, eaf=np.full(len(numbers), np.nan))
        for k in np.flatnonzero(self.reference.palindromic[numbers] & (reason == "")):
            way[k] = orient_by_frequency(found.eaf[k], eaf[k], n_second=self.reference.n_samples)
        found = found.turned(way)
        reason[way == 0] = f"strand_ambiguous: A/T or C/G, and its frequency in {source} does not tell the strand"
        mirrored = (reason == "") & fits_other_allele(found.eaf, eaf)
        reason[mirrored] = f"frequency_mismatch: its frequency in {source} is that of the reference's other allele"
        return replace(found, beta=np.where(reason == "", found.beta, np.nan), reason=reason)

    def _from_z(self, found: Effects, frequency: np.ndarray) -> Effects:
        """se = SD / sqrt(2f(1 - f)(n + z²)); for log odds, 1 / sqrt(2f(1 - f) n K(1 - K)) at a share K of cases."""
        trait, z = self.study.trait, found.beta
        if trait.scale == "linear":
            information = (found.n + z**2) / (trait.sd or 1) ** 2
        else:
            share = _either(found.cases / found.n, 0.5)
            information = found.n * share * (1 - share)
        with np.errstate(all="ignore"):
            se = np.nan_to_num((2 * frequency * (1 - frequency) * information) ** -0.5, nan=np.nan, posinf=np.nan)
        return replace(found, beta=z * se, se=se)

    def exact(self, found: Effects, numbers: np.ndarray) -> Effects:
        return found


class Cohort:
    """Until `exact`, its effects are z-scores, which cost far less than a model for each SNP."""

    def __init__(self, design: Design, role: str, reference: Reference) -> None:
        self.design, self.reference, self.notes = design, reference, list(design.notes)
        self.calls = Calls(reference.files, design.samples)
        self.study = Study(replace(design.x, n=len(design.samples)), role)

    def z(self, numbers: np.ndarray) -> np.ndarray:
        from prebim_core.association.joint_test import JointTest

        found = JointTest(self.calls, self.design).run(
            *self.reference.places(numbers), "Testing SNPs", self.reference.threads
        )
        return np.sign(found.beta[:, 0]) * z_of(found.chi2 / (2 * np.log(10)))

    def read(self, numbers: np.ndarray) -> Effects:
        return Effects.blank(len(numbers))

    def settled(self, found: Effects, numbers: np.ndarray, eaf: np.ndarray) -> Effects:
        z = self.z(numbers)
        reason = np.where(np.isnan(z), "no_variation: constant in the analysed samples", "").astype(object)
        return replace(found, beta=z, se=np.ones(len(z)), eaf=eaf, reason=reason)

    def exact(self, found: Effects, numbers: np.ndarray) -> Effects:
        from prebim_core.cohort.snp_effects import marginal_effects

        files, design, threads = self.reference.files, self.design, self.reference.threads
        file, row = self.reference.places(numbers)
        beta, se = np.empty((2, len(numbers)))
        for block in split(len(numbers), rows_per_block(4 * self.calls.width, _DOSAGE_BYTES)):
            dosages = np.empty((block.stop - block.start, len(design.samples)), np.float32)
            for k in np.unique(file[block]):
                at = file[block] == k
                dosages[at] = files[k].dosages(row[block][at]).take(files[k].columns(design.samples), axis=1)
            own = marginal_effects(dosages.T.__getitem__, len(dosages), design, threads=threads)
            beta[block], se[block] = own[0][:, 0], own[1][:, 0]
        n, cases = (np.full(len(numbers), size or np.nan, float) for size in (len(design.samples), design.x.cases))
        return replace(found, beta=beta, se=se, n=n, cases=cases)


def _either(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(first), second, first)
