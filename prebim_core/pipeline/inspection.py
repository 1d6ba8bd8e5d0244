"""Looks into a study's inputs without reading genotypes, and remembers what it saw while they stay the same."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.notes import Note
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.fingerprints import code_digest, describe, digest
from prebim_core.records.fileset import Fileset
from prebim_core.records.samples import Samples
from prebim_core.util import store
from prebim_core.util.files import write_json

Facts = dict[str, Any]


class Inspector:
    """Each method returns a few facts, or raises InputError. With a `cache` folder they outlast the process."""

    def __init__(self, study: Study, cache: Path | None = None) -> None:
        self.study = study
        self._cache = cache
        self._known: dict[str, Facts] = {}
        self._opened: dict[Fileset, Genotypes] = {}

    def fileset(self, name: str) -> Facts:
        """`samples`, `variants` and `dosages`."""
        fileset = self.study.filesets[name]

        def look() -> Facts:
            genotypes = self._open(fileset)
            genotypes.verify()
            return {"samples": genotypes.n_samples, "variants": genotypes.n_variants, "dosages": genotypes.has_dosages}

        return self._remembered(f"fileset {name}", {"fileset": fileset}, look)

    def phenotypes(self, analysis: str) -> Facts:
        """`matched` and `complete` samples, design `columns`, `warnings`, and a `digest` of the columns in use."""
        tables, request = self.study.paths(self.study.config.phenotypes), self.study.request(analysis)

        def look() -> Facts:
            from prebim_core.cohort.design import build_design
            from prebim_core.cohort.phenotypes import merge_phenotypes

            merged = merge_phenotypes(tables, self.cohort, request)
            design = build_design(merged, self.cohort, request, None, self.study.config.seed)
            return {
                "genotyped": len(self.cohort),
                "matched": int(merged.found.sum()),
                "complete": len(design.samples),
                "columns": design.basis.shape[1],
                "warnings": _warnings(merged.notes + design.notes),
                "digest": _content_digest(merged),
            }

        ids = [fileset.samples or fileset.calls for fileset in self.study.genotypes.values()]
        return self._remembered(f"phenotypes {analysis}", {"tables": tables, "request": request, "ids": ids}, look)

    def lists(self, analysis: str) -> Facts:
        """`listed` and `matched` SNPs, and `warnings`."""
        lists, p = self.study.lists(analysis), self.study.config.discovery.p
        filesets = list(self.study.instrument_source.values())

        def look() -> Facts:
            from prebim_core.instruments.matching import match_lists

            found = match_lists(lists, [self._open(fileset) for fileset in filesets], p)
            matched = len(found.variants)
            return {"listed": matched + len(found.dropped), "matched": matched, "warnings": _warnings(found.notes)}

        return self._remembered(f"lists {analysis}", {"lists": lists, "p": p, "filesets": filesets}, look)

    @cached_property
    def cohort(self) -> Samples:
        from prebim_core.qc.samples import cohort_samples

        return cohort_samples([self._open(fileset) for fileset in self.study.genotypes.values()])

    def _open(self, fileset: Fileset) -> Genotypes:
        if fileset not in self._opened:
            self._opened[fileset] = open_genotypes(fileset)
        return self._opened[fileset]

    def _remembered(self, subject: str, depends_on: dict[str, Any], look: Callable[[], Facts]) -> Facts:
        if subject not in self._known:
            key = digest([describe(depends_on), code_digest("pipeline.inspection")])
            path = self._cache / f"{digest(subject)}.json" if self._cache else None
            facts: Facts = {}
            with suppress(OSError, ValueError):
                facts = json.loads(path.read_bytes()) if path else {}
            if facts.get("key") != key:
                facts = look() | {"key": key}
                if path:
                    write_json(path, facts)
            self._known[subject] = facts
        return self._known[subject]


def _warnings(notes: tuple[Note, ...]) -> list[str]:
    return list(dict.fromkeys(f"{note.message} {note.advice}" for note in notes if note.level == "warning"))


def _content_digest(record: Any) -> str:
    tree, arrays = store.flatten(record)
    hashed = hashlib.sha256(tree.encode())
    for array in arrays:
        hashed.update(array.tobytes())
    return hashed.hexdigest()[:20]
