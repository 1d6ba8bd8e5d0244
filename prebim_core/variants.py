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
    """The names, positions and alleles of some variants. Text fields are arrays of dtype object.

    Parameters
    ----------
    snp : array of str
        Where the source has no ID, `chrom:pos:other:effect`.
    chrom : array of str
        In one spelling: "1" to "22", "X", "Y", "XY", "MT"; other contigs as given; "" if unknown.
    pos : array of int64
        0 if unknown.
    effect_allele, other_allele : array of str
        Every genotype and effect in the package counts the first. That is column 5 of a .bim and ALT of a .pvar.

    Examples
    --------
    >>> snp, chrom, effect, other = np.array([["rs1", "rs2"], ["1", "16"], ["A", "C"], ["G", "T"]], dtype=object)
    >>> variants = Variants(snp, chrom, np.array([1_000, 2_000]), effect, other)
    >>> variants.take(variants.chrom == "16").snp.tolist()
    ['rs2']
    """

    snp: np.ndarray
    chrom: np.ndarray
    pos: np.ndarray
    effect_allele: np.ndarray
    other_allele: np.ndarray

    @classmethod
    def named(cls, names: Sequence[str]) -> "Variants":
        """Describe variants of which only the names are known.

        Parameters
        ----------
        names : sequence of str

        Returns
        -------
        Variants
        """
        blank = np.full(len(names), "", dtype=object)
        return cls(np.array(list(names), dtype=object), blank, np.zeros(len(names), np.int64), blank, blank)

    @classmethod
    def concat(cls, parts: Sequence["Variants"]) -> "Variants":
        """Join sets of variants, in order.

        Parameters
        ----------
        parts : sequence of Variants

        Returns
        -------
        Variants
        """
        parts = parts or [cls.named([])]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.snp)

    def take(self, rows: np.ndarray | slice) -> "Variants":
        """Keep some of the variants.

        Parameters
        ----------
        rows : array of int, mask or slice

        Returns
        -------
        Variants
        """
        return Variants(*(column[rows] for column in self.columns().values()))

    def columns(self) -> dict[str, np.ndarray]:
        """Give the leading columns of `snps.tsv` and `variants.tsv.gz`.

        Returns
        -------
        dict of arrays
        """
        return {field.name: getattr(self, field.name) for field in fields(self)}


@lru_cache(maxsize=4096)
def normalize_chrom(name: str) -> str:
    """Spell a chromosome in the package's one way.

    Parameters
    ----------
    name : str
        With or without a prefix; or PLINK's code, or a RefSeq or GenBank accession.

    Returns
    -------
    str
        A number without leading zeros, "X", "Y", "XY" or "MT"; "" for an unplaced variant; any other contig as given.

    Examples
    --------
    >>> [normalize_chrom(name) for name in ("chr01", "23", "NC_000016.10")]
    ['1', 'X', '16']
    """
    name = name.strip()
    match = _NAME.fullmatch(name.upper())
    core = match[1] if match else name
    return _SPELLINGS.get(core, core if core.isascii() and core.isdigit() else name)


def chrom_order(chrom: str) -> tuple[int, str]:
    """Give the sort key of a chromosome: numbers, then X, Y, XY and MT, then other contigs.

    Parameters
    ----------
    chrom : str
        From `normalize_chrom`.

    Returns
    -------
    tuple

    Examples
    --------
    >>> sorted(["X", "10", "2"], key=chrom_order)
    ['2', '10', 'X']
    """
    named = ("X", "Y", "XY", "MT")
    if chrom.isascii() and chrom.isdigit():
        return int(chrom), ""
    return 10**9 + (named.index(chrom) if chrom in named else len(named)), chrom


def chrom_ranks(chrom: np.ndarray) -> np.ndarray:
    """Number the chromosomes that occur, in the order of `chrom_order`.

    Parameters
    ----------
    chrom : array of str

    Returns
    -------
    array of int

    Examples
    --------
    >>> chrom_ranks(np.array(["X", "2", "X"]))
    array([1, 0, 1])
    """
    names = chrom.tolist()
    rank = {name: k for k, name in enumerate(sorted(set(names), key=chrom_order))}
    return np.fromiter(map(rank.__getitem__, names), np.int64, len(names))


def genome_order(variants: Variants) -> np.ndarray:
    """Sort by chromosome, position and name, and then by the two alleles, whichever is counted.

    Parameters
    ----------
    variants : Variants

    Returns
    -------
    array of int
        The rows in that order.

    Examples
    --------
    >>> genome_order(Variants.named(["rs2", "rs1"]))
    array([1, 0])
    """
    alleles = np.sort([variants.effect_allele, variants.other_allele], axis=0)
    return np.lexsort((*alleles, variants.snp, variants.pos, chrom_ranks(variants.chrom)))
