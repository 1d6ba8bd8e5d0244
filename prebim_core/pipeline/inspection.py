"""Looks into a study's inputs without reading genotypes, and remembers what it saw while they stay the same."""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.notes import Note
from prebim_core.pipeline import paths
from prebim_core.pipeline.batches import Batch, assign
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.fingerprints import PACKAGE, code_digest, describe, digest
from prebim_core.records.fileset import Fileset
from prebim_core.records.gwas import GwasSpec
from prebim_core.records.samples import Samples
from prebim_core.util.files import write_json

if TYPE_CHECKING:
    from prebim_core.cohort.phenotypes import StudyTables

Facts = dict[str, Any]


class Inspector:
    """Each method returns a few facts, or raises InputError. With a `folder` they outlast the process."""

    def __init__(self, study: Study, folder: Path | None = None) -> None:
        self.study = study
        self._cache = folder
        self._known: dict[str, Facts] = {}
        self._open = cache(open_genotypes)

    def fileset(self, name: str) -> Facts:
        """`samples`, `variants` and `dosages`."""
        fileset = self.study.filesets[name]

        def look() -> Facts:
            genotypes = self._open(fileset)
            genotypes.verify()
            return {"samples": genotypes.n_samples, "variants": genotypes.n_variants, "dosages": genotypes.has_dosages}

        return self._remembered(f"fileset {name}", {"fileset": fileset}, look)

    def phenotypes(self, analysis: str) -> Facts:
        """`matched` and `complete` samples, design `columns`, `warnings`, and a `digest` of the values in use.

        Nothing if the analysis uses no table.
        """
        if (request := self.study.request(analysis)) is None:
            return {}

        def look() -> Facts:
            from prebim_core.cohort.inspection import inspect

            found = inspect(self._columns, request)
            return {
                "genotyped": len(self.cohort),
                "matched": found.matched,
                "complete": found.complete,
                "columns": found.columns,
                "warnings": warnings_of(found.notes),
                "digest": found.digest,
            }

        ids = [fileset.samples or fileset.calls for fileset in self.study.genotypes.values()]
        depends_on = {"tables": self.study.tables, "request": repr(request), "ids": ids}
        return self._remembered(f"phenotypes {analysis}", depends_on, look)

    def lists(self, key: str) -> Facts:
        """`listed` and `matched` SNPs, and `warnings`."""
        lists, p = self.study.snp_lists[key], self.study.config.discovery.p
        filesets = list(self.study.instrument_source.values())

        def look() -> Facts:
            from prebim_core.instruments.matching import match_lists

            found = match_lists(lists, self._open_all(filesets), p)
            matched = len(found.variants)
            return {"listed": matched + len(found.dropped), "matched": matched, "warnings": warnings_of(found.notes)}

        return self._remembered(f"lists {key}", {"lists": lists, "p": p, "filesets": filesets}, look)

    def gwas(self, spec: GwasSpec) -> Facts:
        """`warnings`, from the file's first rows."""

        def look() -> Facts:
            from prebim_core.instruments.gwas.files import inspect_gwas

            return {"warnings": warnings_of(inspect_gwas(spec))}

        return self._remembered(f"gwas {spec.name}", {"spec": spec}, look)

    def files(self) -> Facts:
        """`warnings` about the filesets taken together."""
        study = self.study

        def look() -> Facts:
            from prebim_core.qc.samples import inspect_files

            files, imputed = self._open_all(study.genotypes.values()), self._open_all(study.imputed.values())
            return {"warnings": warnings_of(inspect_files(files, imputed, study.computes_kinship))}

        depends_on = {"genotypes": list(study.genotypes.values()), "imputed": list(study.imputed.values())}
        return self._remembered("files", depends_on | {"kinship": study.computes_kinship}, look)

    def exclusions(self) -> Facts:
        """`warnings` of entries in qc.exclude that match nothing."""
        exclude, filesets = self.study.exclude, list(self.study.filesets.values())

        def look() -> Facts:
            from prebim_core.io.snp_lists.exclusions import idle_exclusions, read_exclusions

            notes = idle_exclusions(read_exclusions(exclude), self._open_all(filesets)) if exclude else []
            return {"warnings": warnings_of(notes), "notes": list(map(asdict, notes))}

        return self._remembered("exclusions", {"exclude": exclude, "filesets": filesets}, look)

    def problems(self, analysis: str) -> list[str]:
        """What is wrong with an analysis's own inputs."""
        parts, found = self.study.parts(analysis), []
        looks: list[Callable[[], object]] = [partial(self.phenotypes, analysis)]
        looks += [partial(self.lists, part.lists_key) for part in parts if part.lists_key]
        looks += [partial(self.gwas, part.gwas) for part in parts if part.gwas]
        for look in looks:
            try:
                look()
            except InputError as error:
                found.append(str(error))
        return found

    @cached_property
    def refused(self) -> dict[str, str]:
        """The pairs of a screen that cannot be analysed, with the reason: seen here, or by a job of this same study."""
        reasons = {}
        for name in (name for name, pair in self.study.pairs.items() if pair.in_screen):
            if problems := self.problems(name):
                reasons[name] = problems[0]
            with suppress(OSError, ValueError):
                refusal = json.loads((self.study.output / paths.REFUSAL.format(analysis=name)).read_bytes())
                if refusal["study"] == self.study_key:
                    reasons[name] = refusal["reason"]
        return reasons

    @cached_property
    def analyses(self) -> list[str]:
        return [name for name in self.study.pairs if name not in self.refused]

    @cached_property
    def study_key(self) -> str:
        """Changes with anything that could mend a refusal."""
        code = [
            code_digest(f"pipeline.stages.{path.stem}") for path in sorted(PACKAGE.glob("pipeline/stages/[a-z]*.py"))
        ]
        return digest([self.study.config.model_dump(mode="json"), describe({"inputs": self.study.input_files()}), code])

    @cached_property
    def batches(self) -> dict[str, Batch]:
        study, wanted = self.study, {}
        for name, pair in study.pairs.items():
            if (request := study.request(name)) and not self.problems(name):
                own = replace(request, traits=tuple(spec for spec in request.traits if spec.name in pair.traits))
                scanned = [part.design for part in study.parts(name) if part.scanned]
                settings = {
                    "relatives": study.relatives(name),
                    "scanned": scanned,
                    "values": self.phenotypes(name)["digest"],
                }
                wanted[name] = describe(vars(own) | settings)
        return assign(wanted, study.output)

    def batch_of(self, analysis: str) -> list[str]:
        """Empty if it uses no table."""
        return [name for name, batch in self.batches.items() if analysis in batch.members]

    @cached_property
    def _columns(self) -> "StudyTables":
        from prebim_core.cohort.phenotypes import read_columns

        requests = filter(None, map(self.study.request, self.study.pairs))
        return read_columns(self.study.tables, self.cohort, list(requests))

    @cached_property
    def cohort(self) -> Samples:
        from prebim_core.qc.samples import cohort_samples

        return cohort_samples(self._open_all(self.study.genotypes.values()))

    def _open_all(self, filesets: Iterable[Fileset]) -> list[Genotypes]:
        return [self._open(fileset) for fileset in filesets]

    def _remembered(self, subject: str, depends_on: dict[str, Any], look: Callable[[], Facts]) -> Facts:
        if subject not in self._known:
            path = self._cache / f"{digest(subject)}.json" if self._cache else None
            facts: Facts = {}
            with suppress(OSError, ValueError):
                facts = json.loads(path.read_bytes()) if path else {}
            key = digest([describe(depends_on), code_digest("pipeline.inspection")])
            if facts.get("key") != key:
                try:
                    facts = look() | {"key": key}
                except InputError as error:
                    facts = {"problem": str(error), "key": key}
                if path:
                    write_json(path, facts)
            self._known[subject] = facts
        if "problem" in self._known[subject]:
            raise InputError(self._known[subject]["problem"])
        return self._known[subject]


def warnings_of(notes: Iterable[Note]) -> list[str]:
    return list(dict.fromkeys(f"{note.message} {note.advice}" for note in notes if note.level == "warning"))
