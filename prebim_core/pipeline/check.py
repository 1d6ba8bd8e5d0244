"""Finds every problem in a study's inputs that can be seen without reading genotypes."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from prebim_core.errors import InputError, did_you_mean, first_few
from prebim_core.pipeline.config.model import RESERVED_NAMES
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.inspection import Facts, Inspector, warnings_of
from prebim_core.pipeline.parts import Part
from prebim_core.records.models import check_size

_MOST_PROBLEMS = 5  # of a screen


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
        _check_qc_files(inspector, findings, unreadable)
        if unreadable.isdisjoint(study.tables) and findings.attempt(lambda: study.pairs):
            findings.attempt(partial(_inputs_are_safe, study))
            _check_analyses(inspector, findings, unreadable)
            if "mixed_model" in map(study.relatives, study.pairs) and not (
                study.config.qc.keep or study.config.qc.remove
            ):
                findings.attempt(lambda: check_size(len(inspector.cohort), bool(study.config.qc.kinship)))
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
    from prebim_core.io.kinship import read_kinship
    from prebim_core.io.sample_lists import read_sample_list

    study, qc = inspector.study, inspector.study.config.qc
    for look in (inspector.files, *([inspector.exclusions] if unreadable.isdisjoint(study.exclude) else [])):
        findings.warnings += (findings.attempt(look) or {}).get("warnings", [])

    def sample_list(key: str, path: Path) -> None:
        listed = read_sample_list(path, inspector.cohort).sum()
        findings.lines.append(f"qc.{key}: {path.name} names {listed:,} of the genotyped samples.")

    def kinship() -> None:
        pairs = read_kinship(study.kinship_tables, inspector.cohort, qc.kinship_cutoff)
        names = ", ".join(path.name for path in study.kinship_tables)
        findings.lines.append(
            f"qc.kinship: {names} has {len(pairs.first):,} related pairs among the genotyped samples."
        )
        findings.warnings += warnings_of(pairs.notes)

    for key, names in (("keep", qc.keep), ("remove", qc.remove)):
        for path in study.paths(names):
            if path not in unreadable:
                findings.attempt(partial(sample_list, key, path))
    if study.kinship_tables and unreadable.isdisjoint(study.kinship_tables):
        findings.attempt(kinship)


def _check_analyses(inspector: Inspector, findings: Findings, unreadable: set[Path]) -> None:
    study, warned = inspector.study, defaultdict(list)
    for name, pair in study.pairs.items():
        parts = study.parts(name)
        if not unreadable.isdisjoint([*study.lists(name), *(part.gwas.path for part in parts if part.gwas)]):
            continue
        if problems := inspector.problems(name):
            findings.problems += [] if pair.in_screen else problems
            continue
        samples = inspector.phenotypes(name)
        lists = [inspector.lists(part.lists_key) for part in parts if part.lists_key]
        for facts in (samples, *lists, *(inspector.gwas(part.gwas) for part in parts if part.gwas)):
            for text in facts.get("warnings", ()):
                warned[text].append(name)
        if not pair.in_screen:
            findings.lines.append(f"{name}: {'; '.join(_clauses(samples, lists, parts))}.")
    findings.warnings += [f"{first_few(list(dict.fromkeys(names)))}: {text}" for text, names in warned.items()]
    for key in dict.fromkeys(pair.key for pair in study.pairs.values() if pair.in_screen and not unreadable):
        names = [name for name, pair in study.pairs.items() if pair.key == key]
        refused = {name: problems[0] for name in names if (problems := inspector.problems(name))}
        findings.lines.append(f"{key}: {len(names) - len(refused):,} of {len(names):,} pairs can be analysed.")
        if len(refused) == len(names):
            findings.problems += list(dict.fromkeys(refused.values()))[:_MOST_PROBLEMS]
        findings.warnings += refusal_warnings(refused)


def refusal_warnings(refused: dict[str, str]) -> list[str]:
    by_reason = defaultdict(list)
    for name, reason in refused.items():
        by_reason[reason].append(name)
    return [f"{first_few(names)} cannot be analysed: {reason}" for reason, names in by_reason.items()]


def _clauses(samples: Facts, lists: list[Facts], parts: list[Part]) -> Iterator[str]:
    if samples:
        yield (
            f"{samples['matched']:,} of {samples['genotyped']:,} samples match, and {samples['complete']:,} "
            "can be analysed before QC"
        )
    if lists:
        yield f"{sum(one['matched'] for one in lists):,} of {sum(one['listed'] for one in lists):,} listed SNPs match"
    if files := [part.gwas.path.name for part in parts if part.gwas]:
        yield f"the columns of {', '.join(files)} are understood"
    if any(part.scanned for part in parts):
        yield "SNPs will be discovered"


def _inputs_are_safe(study: Study) -> None:
    ours = {study.output / name for name in (*RESERVED_NAMES, *study.pairs)}
    for path in study.input_files():
        real = Path(os.path.realpath(path))
        if shared := ours.intersection([real, *real.parents]):
            raise InputError(
                f"The input {path} lies where the run writes its own files ({shared.pop()}). "
                "Copy it elsewhere, or choose another `output`."
            )
