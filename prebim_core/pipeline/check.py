"""Finds every problem in a study's inputs that can be seen without reading genotypes."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from prebim_core.errors import InputError, did_you_mean
from prebim_core.pipeline.config.model import RESERVED_NAMES
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.inspection import Inspector


@dataclass
class Findings:
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def attempt(self, step: Callable[[], Any]) -> Any:
        """The step's result, or None if it met a problem, which is noted."""
        try:
            return step()
        except InputError as error:
            self.problems.append(str(error))
            return None


def check(inspector: Inspector) -> Findings:
    """Raises one InputError that lists all the problems."""
    study, findings = inspector.study, Findings()
    unreadable = set()
    for path, key in study.named_files().items():
        if not findings.attempt(partial(_readable, path, key)):
            unreadable.add(path)
    if _check_genotypes(inspector, findings):
        findings.attempt(partial(_inputs_are_safe, study))
        _check_qc_files(inspector, findings, unreadable)
        for name in study.config.analyses:
            _check_analysis(inspector, findings, name, unreadable)
    if findings.problems:
        raise InputError("\n".join(dict.fromkeys(findings.problems)))
    return findings


def _readable(path: Path, key: str) -> bool:
    try:
        with path.open("rb"):
            return True
    except FileNotFoundError:
        nearby = [entry.name for entry in path.parent.glob("*")]
        hint = did_you_mean(path.name, nearby) or " Paths are relative to the config file."
        raise InputError(f"{path} does not exist ({key}).{hint}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path} ({key}): {error.strerror}.") from None


def _check_genotypes(inspector: Inspector, findings: Findings) -> bool:
    before = len(findings.problems)
    for key in ("genotypes", "imputed"):
        names = findings.attempt(partial(getattr, inspector.study, key)) or {}
        facts = [findings.attempt(partial(inspector.fileset, name)) for name in names]
        if facts and all(facts):
            samples, variants = max(f["samples"] for f in facts), sum(f["variants"] for f in facts)
            files = "1 fileset" if len(facts) == 1 else f"{len(facts)} filesets"
            findings.lines.append(f"{key.capitalize()}: {samples:,} samples and {variants:,} variants in {files}.")
    return len(findings.problems) == before


def _check_qc_files(inspector: Inspector, findings: Findings, unreadable: set[Path]) -> None:
    from prebim_core.io.sample_lists import read_related_pairs, read_sample_list
    from prebim_core.io.snp_lists.exclusions import read_exclusions

    study, qc = inspector.study, inspector.study.config.qc
    findings.attempt(lambda: read_exclusions([entry for entry in study.exclude if entry not in unreadable]))

    def sample_list(key: str, path: Path) -> None:
        listed = read_sample_list(path, inspector.cohort).sum()
        findings.lines.append(f"qc.{key}: {path.name} names {listed:,} of the genotyped samples.")

    def kinship(path: Path) -> None:
        pairs = read_related_pairs(path, inspector.cohort, qc.kinship_cutoff)
        findings.lines.append(f"qc.kinship: {path.name} has {len(pairs):,} related pairs among the genotyped samples.")

    for key, names in (("keep", qc.keep), ("remove", qc.remove)):
        for path in study.paths(names):
            if path not in unreadable:
                findings.attempt(partial(sample_list, key, path))
    if study.kinship and study.kinship not in unreadable:
        findings.attempt(partial(kinship, study.kinship))


def _check_analysis(inspector: Inspector, findings: Findings, name: str, unreadable: set[Path]) -> None:
    study = inspector.study
    samples = snps = None
    if unreadable.isdisjoint(study.paths(study.config.phenotypes)):
        samples = findings.attempt(partial(inspector.phenotypes, name))
    if not study.discovers(name) and unreadable.isdisjoint(study.lists(name)):
        snps = findings.attempt(partial(inspector.lists, name))
    if samples:
        found = f"{snps['matched']:,} of {snps['listed']:,} listed SNPs match" if snps else "SNPs will be discovered"
        findings.lines.append(
            f"{name}: {samples['matched']:,} of {samples['genotyped']:,} samples match, and {samples['complete']:,} "
            f"can be analysed before QC; {found}."
        )
    findings.warnings += [f"{name}: {text}" for facts in (samples, snps) if facts for text in facts["warnings"]]


def _inputs_are_safe(study: Study) -> None:
    for name in (*RESERVED_NAMES, *study.config.analyses):
        for path in study.input_files():
            if Path(os.path.realpath(path)).is_relative_to(study.output / name):
                raise InputError(
                    f"The input {path} lies where the run writes its own files ({study.output / name}). "
                    "Copy it elsewhere, or choose another `output`."
                )
