"""Variants, as every stage describes them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

AUTOSOMES = tuple(str(number) for number in range(1, 23))
_HUMAN = (*AUTOSOMES, "X", "Y")
_MOUSE = (*AUTOSOMES[:19], "X", "Y")
_SPELLINGS = {
    **{name: name for name in ("X", "Y", "XY", "MT")},
    **{"23": "X", "24": "Y", "25": "XY", "26": "MT", "M": "MT", "PAR1": "XY", "PAR2": "XY"},  # PLINK's codes
    **dict.fromkeys(("", ".", "NA"), ""),
    **{f"NC_{number:06d}": name for number, name in enumerate(_HUMAN, 1)},  # RefSeq, GRCh37 and GRCh38
    **{f"CM{number:06d}": name for number, name in enumerate(_HUMAN, 663)},  # GenBank, the same
    **{f"NC_{number:06d}": name for number, name in enumerate(_HUMAN, 60925)},  # RefSeq, T2T-CHM13
    **{f"NC_{number:06d}": name for number, name in enumerate(_MOUSE, 67)},  # RefSeq, GRCm38 and GRCm39
    **dict.fromkeys(("NC_012920", "NC_001807", "NC_005089", "J01415"), "MT"),
}
_NAME = re.compile(r"(?:(?:CHROMOSOME|CHROM|CHR|CH)[ _.-]?)?0*(.*?)(?:\.\d+)?")


@dataclass(frozen=True)
class Variants:
    """Text fields are object arrays. Every genotype and effect in the package counts `effect_allele`.

    That is column 5 of a .bim and ALT of a .pvar. Where the source has no ID, `snp` is `chrom:pos:other:effect`.
    """

    snp: np.ndarray
    chrom: np.ndarray  # in one spelling: "1" to "22", "X", "Y", "XY", "MT"; other contigs as given; "" if unknown
    pos: np.ndarray  # int64; 0 if unknown
    effect_allele: np.ndarray
    other_allele: np.ndarray

    @classmethod
    def named(cls, names: Sequence[str]) -> "Variants":
        """Variants of which only the names are known."""
        blank = np.full(len(names), "", dtype=object)
        return cls(np.array(list(names), dtype=object), blank, np.zeros(len(names), np.int64), blank, blank)

    @classmethod
    def concat(cls, parts: Sequence["Variants"]) -> "Variants":
        parts = parts or [cls.named([])]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.snp)

    def take(self, rows: np.ndarray | slice) -> "Variants":
        return Variants(*(column[rows] for column in self.columns().values()))

    def columns(self) -> dict[str, np.ndarray]:
        """The leading columns of `snps.tsv` and `variants.tsv.gz`."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


@lru_cache(maxsize=4096)
def normalize_chrom(name: str) -> str:
    """A number without leading zeros, "X", "Y", "XY" or "MT"; "" for an unplaced variant; any other contig as given."""
    name = name.strip()
    match = _NAME.fullmatch(name.upper())
    core = match[1] if match else name
    return _SPELLINGS.get(core, core if core.isascii() and core.isdigit() else name)


def chrom_order(chrom: str) -> tuple[int, str]:
    """A sort key for normalised names: numbers, then X, Y, XY and MT, then other contigs."""
    named = ("X", "Y", "XY", "MT")
    if chrom.isascii() and chrom.isdigit():
        return int(chrom), ""
    return 10**9 + (named.index(chrom) if chrom in named else len(named)), chrom


def chrom_ranks(chrom: np.ndarray) -> np.ndarray:
    names = chrom.tolist()
    rank = {name: k for k, name in enumerate(sorted(set(names), key=chrom_order))}
    return np.fromiter(map(rank.__getitem__, names), np.int64, len(names))


def genome_order(variants: Variants) -> np.ndarray:
    """By chromosome, position and name, and then by the two alleles, whichever is counted."""
    alleles = np.sort([variants.effect_allele, variants.other_allele], axis=0)
    return np.lexsort((*alleles, variants.snp, variants.pos, chrom_ranks(variants.chrom)))
