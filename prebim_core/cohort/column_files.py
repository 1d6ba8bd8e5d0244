"""A study's parsed columns in a folder, from which each analysis's job loads only its own."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from prebim_core.cohort.phenotypes import Outline, StudyTables
from prebim_core.errors import InputError
from prebim_core.records.phenotypes import Phenotypes, Request
from prebim_core.records.samples import Samples
from prebim_core.util import store


def save_columns(folder: Path, tables: StudyTables) -> None:
    """Each column is written once. For a request that is refused, the reason is."""
    folder.mkdir(parents=True, exist_ok=True)
    store.save(folder / "samples.zip", tables.cohort)
    written = set()
    for request in tables.requests:
        try:
            phenotypes = tables.take(request)
        except InputError as error:
            store.save(_place(folder, request), str(error))
            continue
        for values in (phenotypes.found, *phenotypes.columns.values()):
            if (digest := tables.digest(values)) not in written:
                store.save(folder / f"column-{digest}.zip", values)
                written.add(digest)
        store.save(_place(folder, request), tables.outline(phenotypes))


def load_phenotypes(folder: Path, request: Request) -> Phenotypes:
    """Raises the InputError that `request` met, if it met one."""
    outline = store.load(_place(folder, request), object)
    if not isinstance(outline, Outline):
        raise InputError(outline)

    def column(digest: str) -> np.ndarray:
        return store.load(folder / f"column-{digest}.zip", np.ndarray)

    columns = {name: column(digest) for name, digest in outline.columns.items()}
    return Phenotypes(store.load(folder / "samples.zip", Samples), column(outline.found), columns, *outline.rest)


def _place(folder: Path, request: Request) -> Path:
    """Traits that others declare later leave the name as it is."""
    return folder / f"request-{hashlib.sha256(repr(replace(request, traits=())).encode()).hexdigest()[:32]}.zip"
