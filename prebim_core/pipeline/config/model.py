"""Every config key, with its default. `config/config.schema.json` is generated from here."""

import json
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from prebim_core.errors import did_you_mean
from prebim_core.methods.registry import METHODS

RESERVED_NAMES = ("qc", "logs", "work", "estimates.tsv", "index.html", "provenance.json", "screen.tsv")
MAX_ANALYSES = 5_000
_ANALYSIS_NAME = re.compile(r"\w[\w.+-]{0,79}")


Text = Annotated[str, Field(min_length=1)]
Transform = Literal["none", "log", "standardize", "inverse_normal"]
Relatives = Literal["ignore", "mixed_model", "within_family"]
GwasField = Literal[
    "snp", "chrom", "pos", "effect_allele", "other_allele", "eaf", "beta", "odds_ratio", "z", "se", "p", "log10_p", "n"
]
Positive = Annotated[float, Field(gt=0)]
OneOrList = Text | Annotated[list[Text], Field(min_length=1)]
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
    x: Transform | None = Field(default=None, description="By default the trait's own.")
    y: Transform | None = Field(default=None, description="Likewise.")


class Units(Section):
    x: str = Field(default="", description="By default the trait's own.")
    y: str = Field(default="", description="Likewise.")


class DeclaredTrait(Section):
    column: Text | None = Field(default=None, description="Its column; by default, the trait's name.")
    type: Literal["continuous", "binary", "survival"] | None = Field(
        default=None, description="`binary` gives odds ratios, `survival` hazard ratios."
    )
    case: Text | None = Field(default=None, description="The value that marks a case or an event.")
    prevalence: Probability | None = Field(default=None, description="For a case-control sample: the population's.")
    time: Text | None = Field(default=None, description="For `survival`: the column of follow-up times.")
    event: Text | None = Field(default=None, description="For `survival`: the column that says who had the event.")
    units: str = Field(default="", description="For the report's sentences.")
    transform: Transform = Field(default="none", description="Applied within the analysed samples.")
    missing_values: Texts = Field(default=[], description="Further missing codes, for this column alone.")
    snps: Texts = Field(default=[], description="Lists of its own SNPs; leave out to discover them.")
    gwas: Text | None = Field(default=None, description="A file of GWAS results, in place of a column.")
    sd: Positive | None = Field(default=None, description="For `gwas`: the trait's SD in the units of the effects.")
    n: Positive | None = Field(default=None, description="For `gwas`: the sample size.")
    columns: dict[GwasField, Text | None] = Field(
        default={}, description="For `gwas`: columns that are not recognised; null ignores one."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        def refuse(keys: str, cause: str) -> None:
            for key in keys.split():
                if getattr(self, key) not in (None, "none", [], {}):
                    raise ValueError(f"{key} {cause}")

        if self.gwas:
            refuse(
                "column case prevalence time event transform missing_values",
                "is for a column, but this trait has a `gwas`",
            )
            return self
        refuse("sd n columns", "is for a trait with a `gwas` file")
        if self.type != "survival":
            refuse("time event", "needs `type: survival`")
        elif not (self.time and self.event) or self.column:
            raise ValueError("a survival trait names its two columns with `time` and `event`")
        if self.type != "binary":
            refuse("prevalence", "needs `type: binary`")
        if self.type in ("binary", "survival"):
            refuse("transform", f"cannot be applied to a {self.type} trait")
        else:
            refuse("case", "needs `type: binary`")
        return self


class Analysis(Section):
    x: OneOrList = Field(description="The first trait. A list or a pattern (`lipid_*`) makes an analysis of each pair.")
    y: OneOrList = Field(description="The second trait; likewise.")
    snps: Texts = Field(
        default=[], description="Lists of candidate SNPs for either trait, in place of the traits' own."
    )
    directions: Literal["both", "x_to_y", "y_to_x"] = Field(
        default="both", description="One direction, if the other effect is known to be absent."
    )
    transform: Transforms = Field(Transforms(), description="For both traits, or `{x: log, y: none}`.")
    units: Units = Field(Units(), description="For the report's sentences.")
    covariates: Texts | None = Field(default=None, description="Replaces the global list.")
    where: dict[Text, Texts] = Field({}, description='Only the samples with these values, or as in `age: ">= 65"`.')
    confounders: Texts = Field(default=[], description="Measured traits that may drive both.")
    negative_controls: Texts = Field(default=[], description="Traits that neither can affect.")
    relatives: Relatives | None = Field(default=None, description="Replaces the global setting.")
    error_correlation: Annotated[float, Field(gt=-1, lt=1)] | None = Field(
        default=None, description="With a `gwas`: between a SNP's two estimates. By default, from the null SNPs."
    )

    @field_validator("transform", mode="before", json_schema_input_type=Transform | Transforms | None)
    @classmethod
    def _one_for_both(cls, value: Any) -> Any:
        return {"x": value, "y": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _two_traits(self) -> Self:
        if isinstance(self.x, str) and self.x == self.y and "*" not in self.x:
            raise ValueError(f'x and y are both "{self.x}": name two different traits')
        others = [*self.confounders, *self.negative_controls]
        if twice := [name for name in others if others.count(name) > 1 or name in (self.x, self.y)]:
            raise ValueError(f'"{twice[0]}" is named twice among its traits, confounders and negative controls')
        if empty := [column for column, values in self.where.items() if not values]:
            raise ValueError(f"where.{empty[0]} has no value: give the values to keep")
        return self


class Qc(Section):
    sample_missing: Share = Field(
        default=0.05, description="The most missing calls in a sample; null turns a filter off."
    )
    variant_missing: Share = Field(default=0.05, description="The most missing calls in a variant.")
    maf: Annotated[Annotated[float, Field(ge=0, le=0.5)] | None, CanBeOff] = Field(
        default=0.01, description="The least minor allele frequency."
    )
    hwe: Share = Field(default=1e-15, description="The least p-value of the exact Hardy-Weinberg test.")
    info: Share = Field(default=0.3, description="The least imputation quality, for dosages.")
    heterozygosity_sd: Annotated[Positive | None, CanBeOff] = Field(
        default=None, description="How far a sample's heterozygosity may lie from the mean, in SDs."
    )
    keep: Texts = Field(default=[], description="Lists of the samples to keep.")
    remove: Texts = Field(default=[], description="Lists of samples to remove.")
    exclude: Texts = Field(
        default=[], description="SNPs, regions or files of them, used neither as instruments nor for PCs."
    )
    kinship: Text | list[Text] | None = Field(
        default=None, description="`compute`, or tables of related pairs from KING, PLINK 2 or UK Biobank."
    )
    kinship_cutoff: float = Field(default=0.0884, gt=0, le=0.5, description="From which one of a pair is removed.")
    pcs: Annotated[int, BeforeValidator(lambda value: _off_is_none(value) or 0), Field(ge=0, le=100)] = Field(
        default=0, description="How many principal components to compute and adjust for."
    )


class Discovery(Section):
    p: float = Field(default=5e-8, gt=0, le=1, description="The threshold of the scan, and for GWAS files and lists.")


class Ld(Section):
    r2: Share = Field(default=0.01, description="From which the weaker of two SNPs is dropped; null keeps all.")
    kb: float = Field(default=10_000, ge=0, description="How far apart SNPs are compared.")


class Methods(Section):
    primary: Method = Field(default="prebim-mix", description="The method of the headline and the diagnostics.")
    others: Annotated[list[Method], _one_or_more(str)] = Field(
        default=[name for name in METHODS if name != "prebim-mix"], description="Shown beside it."
    )
    alpha: Probability = Field(default=0.05, description="The level of `prebim`'s test.")
    max_set_size: int = Field(default=10, ge=2, description="The largest set that `prebim` builds.")
    level: Probability = Field(default=0.95, description="The intervals' coverage.")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([self.primary, *self.others]))


class Config(Section):
    """A PReBiM study. Paths are relative to the config file."""

    genotypes: GenotypeFiles = Field(description="A prefix, a file, each part by name, or a list; may hold {chrom}.")
    imputed: GenotypeFiles | None = Field(default=None, description="If given, the instruments come from here.")
    phenotypes: Texts = Field(default=[], description="One table or several, joined on sample ID.")
    sheet: Text | None = Field(default=None, description="The sheet to read in a workbook of phenotypes.")
    id_column: Text | None = Field(default=None, description="By default found by its name, or by its values.")
    covariates: Texts = Field(default=[], description="Columns and terms: `age`, `age^2`, `age:sex`, `PC*`.")
    categorical: Texts = Field(default=[], description="Numeric columns to treat as categories.")
    missing_values: Texts = Field(default=[], description="Further codes, in every column; `not -9` keeps -9.")
    traits: dict[Text, DeclaredTrait] = Field({}, description="A name that is not declared here is a column.")
    relatives: Relatives = Field(default="ignore", description="With `ignore`, `qc.kinship` removes relatives.")
    family: Text | None = Field(default=None, description="A column of sibships; by default, those with equal parents.")
    output: Text = Field(default="results", description="The folder of results.")
    analyses: dict[str, Analysis] = Field(min_length=1, description="By name, which is also their folder's.")
    qc: Qc = Qc()
    discovery: Discovery = Discovery()
    ld: Ld = Ld()
    method: Methods = Methods()
    seed: int = Field(default=1, ge=0, lt=2**32, description="For folds, resampling and the principal components.")

    @field_validator("traits", mode="before", json_schema_input_type=dict[str, DeclaredTrait] | None)
    @classmethod
    def _no_traits(cls, value: Any) -> Any:
        return {} if value is None else value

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

    @model_validator(mode="after")
    def _has_traits(self) -> Self:
        if not self.phenotypes and not any(trait.gwas for trait in self.traits.values()):
            raise ValueError('the key "phenotypes" is lacking or empty. Name a table, or give the traits a `gwas`')
        return self


def schema_text() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | Config.model_json_schema()
    return json.dumps(schema, indent=2) + "\n"


if __name__ == "__main__":
    print(schema_text(), end="")
