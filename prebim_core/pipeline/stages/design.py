"""Each analysis's samples, traits, covariates and null models."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from prebim_core.cohort.column_files import load_phenotypes
from prebim_core.cohort.design import build_design
from prebim_core.cohort.null_model import with_model
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.pipeline.parts import save_member
from prebim_core.records.fileset import Fileset
from prebim_core.records.models import Relationship
from prebim_core.records.phenotypes import Design, Request
from prebim_core.records.qc import Components, SampleQc
from prebim_core.util import store


def run(
    phenotypes: Path,
    samples: Path,
    components: list[Path],
    relationship: list[Path],
    analyses: dict[str, tuple[Request, str, bool]],
    filesets: list[Fileset],
    seed: int,
    designs: Path,
) -> None:
    pcs = store.load(components[0], Components) if components else None
    matrix = store.load(relationship[0], Relationship) if relationship else None
    qc, files = store.load(samples, SampleQc), [open_genotypes(fileset) for fileset in filesets]

    def design(request: Request, relatives: str, scanned: bool) -> Design:
        passed, _ = qc.analysed(keep_relatives=relatives != "ignore")
        values = load_phenotypes(phenotypes, request)
        plain = build_design(values, passed, request, pcs, seed)
        modelled = with_model(plain, relatives, matrix, files, qc.pairs, scan=scanned)
        if len(modelled.samples) < len(plain.samples):
            return replace(
                modelled, descriptions=build_design(values, modelled.samples, request, pcs, seed).descriptions
            )
        return modelled

    for name, asked in analyses.items():
        save_member(designs, name, partial(design, *asked))
