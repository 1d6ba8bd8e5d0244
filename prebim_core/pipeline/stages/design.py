"""The analysed samples, their traits and their covariates."""

from pathlib import Path

from prebim_core.cohort.design import build_design
from prebim_core.records.phenotypes import Phenotypes, Request
from prebim_core.records.qc import Components, SampleQc
from prebim_core.util import store


def run(phenotypes: Path, samples: Path, components: list[Path], request: Request, seed: int, design: Path) -> None:
    pcs = store.load(components[0], Components) if components else None
    passed = store.load(samples, SampleQc).passed
    store.save(design, build_design(store.load(phenotypes, Phenotypes), passed, request, pcs, seed))
