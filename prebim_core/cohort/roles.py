"""What each column is to one analysis: the names of a request, resolved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from prebim_core.cohort.covariates import Term, columns_of, component_names, expand
from prebim_core.cohort.traits import parts_of
from prebim_core.io.tables.names import column_named
from prebim_core.records.phenotypes import Request, TraitSpec

FAMILY = "(family)"  # the key of the family column, which is read as text


@dataclass(frozen=True)
class Roles:
    traits: list[TraitSpec]  # X and perhaps Y, with the analysis's transforms and units
    others: list[tuple[str, TraitSpec]]  # each after its role
    terms: list[Term]
    covariates: list[str]  # the columns of the terms, but for computed components
    where: list[tuple[str, tuple[str, ...]]]

    @property
    def required(self) -> list[str]:
        """The columns without which a sample is left out."""
        traits = [part for spec in self.traits for part in parts_of(spec)]
        return list(dict.fromkeys([*traits, *self.covariates, *(name for name, _ in self.where)]))


def resolve(request: Request, names: Sequence[str], source: str, computed_pcs: int) -> Roles:
    """`names` are the columns and the declared traits."""
    declared = {spec.name: spec for spec in request.traits}

    def column(written: str, key: str) -> str:
        return column_named(written, names, source, f"analyses.{request.analysis}.{key}")

    def trait(written: str, key: str) -> TraitSpec:
        name = column(written, key)
        return declared.get(name, TraitSpec(name))

    traits = []
    for written, key, transform, units in zip((request.x, request.y), "xy", request.transforms, request.units):  # noqa: B905
        if written is not None:
            spec = trait(written, key)
            traits.append(replace(spec, transform=transform or spec.transform, units=units or spec.units))
    # In a screen, a confounder of most pairs is a trait of some. It has no other role in those.
    others, taken = [], {spec.name for spec in traits}
    for role, listed in (("confounder", request.confounders), ("negative_control", request.negative_controls)):
        for spec in (trait(written, f"{role}s") for written in listed):
            others += [] if spec.name in taken else [(role, spec)]
            taken.add(spec.name)
    where = [(column(written, "where"), wanted) for written, wanted in request.where.items()]
    terms = expand(request.covariates, names, source, component_names(computed_pcs))
    return Roles(traits, others, terms, [name for name in columns_of(terms) if name in names], where)
