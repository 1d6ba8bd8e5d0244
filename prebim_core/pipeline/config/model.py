"""Every config key, with its default. `config/config.schema.json` is generated from here."""

import json
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from prebim_core.errors import did_you_mean
from prebim_core.methods.registry import METHODS

RESERVED_NAMES = ("qc", "logs", "work", "estimates.tsv", "index.html", "provenance.json")
_ANALYSIS_NAME = re.compile(r"\w[\w.+-]{0,79}")


Text = Annotated[str, Field(min_length=1)]
Transform = Literal["none", "log", "standardize", "inverse_normal"]
GenotypeFiles = Text | dict[str, Text] | list[Text | dict[str, Text]]
Probability = Annotated[float, Field(gt=0, lt=1)]


def _as_list(value: Any) -> Any:
    return [] if value is None else value if isinstance(value, list | tuple) else [value]


def _off_is_none(value: Any) -> Any:
    return None if value is False or str(value).lower() in ("none", "off", "false", "no") else value


def _known_method(name: str) -> str:
    if name not in METHODS:
        raise ValueError(f'there is no method "{name}".{did_you_mean(name, METHODS)} The methods: {", ".join(METHODS)}')
    return name


def _one_or_more(kind: Any) -> Any:
    return BeforeValidator(_as_list, json_schema_input_type=kind | list[kind] | None)


Texts = Annotated[list[Text], _one_or_more(str | float)]
Method = Annotated[str, AfterValidator(_known_method)]
CanBeOff = BeforeValidator(_off_is_none)
Share = Annotated[Annotated[float, Field(ge=0, le=1)] | None, CanBeOff]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        validate_default=True,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        allow_inf_nan=False,
        json_schema_extra={"type": ["object", "null"]},
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_section(cls, value: Any) -> Any:
        return {} if value is None else value


class Transforms(Section):
    x: Transform = "none"
    y: Transform = "none"


class Units(Section):
    x: str = ""
    y: str = ""


class Analysis(Section):
    x: Text = Field(description="The column of the first trait.")
    y: Text = Field(description="The column of the second trait.")
    snps: Texts = Field(default=[], description="Lists of candidate SNPs for either trait; leave out to discover them.")
    directions: Literal["both", "x_to_y", "y_to_x"] = "both"
    transform: Transforms = Transforms()
    units: Units = Field(Units(), description="For the report's sentences.")
    covariates: Texts | None = Field(default=None, description="Replaces the global list.")
    where: dict[Text, Texts] = Field({}, description="Only the samples with these values.")

    @field_validator("transform", mode="before", json_schema_input_type=Transform | Transforms | None)
    @classmethod
    def _one_for_both(cls, value: Any) -> Any:
        return {"x": value, "y": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _two_traits(self) -> Self:
        if self.x == self.y:
            raise ValueError(f'x and y are both "{self.x}": name two different traits')
        if empty := [column for column, values in self.where.items() if not values]:
            raise ValueError(f"where.{empty[0]} has no value: give the values to keep")
        return self


class Qc(Section):
    sample_missing: Share = 0.05
    variant_missing: Share = 0.05
    maf: Annotated[Annotated[float, Field(ge=0, le=0.5)] | None, CanBeOff] = 0.01
    hwe: Share = Field(default=1e-15, description="The exact test's p-value; null turns any filter off.")
    info: Share = Field(default=0.3, description="The least imputation quality, for dosages.")
    heterozygosity_sd: Annotated[Annotated[float, Field(gt=0)] | None, CanBeOff] = None
    keep: Texts = Field(default=[], description="Sample lists.")
    remove: Texts = Field(default=[], description="Sample lists.")
    exclude: Texts = Field(
        default=[], description="SNPs, regions or files of them, used neither as instruments nor for PCs."
    )
    kinship: Text | None = Field(default=None, description="A KING .kin0 or UK Biobank relatedness table.")
    kinship_cutoff: float = Field(default=0.0884, gt=0, le=0.5)
    pcs: Annotated[int, BeforeValidator(lambda value: _off_is_none(value) or 0), Field(ge=0, le=100)] = 0


class Discovery(Section):
    p: float = Field(default=5e-8, gt=0, le=1)


class Ld(Section):
    r2: Share = 0.01
    kb: float = Field(default=10_000, ge=0)


class Methods(Section):
    primary: Method = "prebim-mix"
    others: Annotated[list[Method], _one_or_more(str)] = ["prebim", "naive", "mr-egger", "sisvive", "iv-tetrad", "tsht"]
    alpha: Probability = 0.05
    max_set_size: int = Field(default=10, ge=2)
    level: Probability = 0.95

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([self.primary, *self.others]))


class Config(Section):
    """A PReBiM study. Paths are relative to the config file."""

    genotypes: GenotypeFiles = Field(description="A prefix, a file, each part by name, or a list; may hold {chrom}.")
    imputed: GenotypeFiles | None = Field(default=None, description="If given, the instruments come from here.")
    phenotypes: Texts = Field(min_length=1, description="One table or several, joined on sample ID.")
    id_column: Text | None = None
    covariates: Texts = []
    categorical: Texts = Field(default=[], description="Numeric columns to treat as categories.")
    missing_values: Texts = Field(default=[], description="Codes beyond the usual ones.")
    output: Text = "results"
    analyses: dict[str, Analysis] = Field(min_length=1)
    qc: Qc = Qc()
    discovery: Discovery = Discovery()
    ld: Ld = Ld()
    method: Methods = Methods()
    seed: int = Field(default=1, ge=0, lt=2**32)

    @field_validator("analyses")
    @classmethod
    def _folder_names(cls, analyses: dict[str, Analysis]) -> dict[str, Analysis]:
        taken = set(RESERVED_NAMES)
        for name in analyses:
            if not _ANALYSIS_NAME.fullmatch(name):
                raise ValueError(f'"{name}" names a folder, so use up to 80 letters, digits and _ . + - only')
            if name.casefold() in taken:
                raise ValueError(f'"{name}" is already a name in the output folder (case aside): choose another')
            taken.add(name.casefold())
        return analyses


def schema_text() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | Config.model_json_schema()
    return json.dumps(schema, indent=2) + "\n"


if __name__ == "__main__":
    print(schema_text(), end="")
