"""Calls by sample rather than by variant, in which two samples are compared 64 variants at a time.

A panel holds up to 2,048 variants, as (samples, 2, 32) words. A sample's first plane is set where it is homozygous.
The second tells which homozygote it is, or else is set where it is heterozygous. Neither is set for a missing call.
"""

import numpy as np

from prebim_core.util.parallel import map_in_order, split

PANEL_VARIANTS = 2048
WORDS = PANEL_VARIANTS // 64
_STRIP_BYTES = 256  # of each row: a strip stays in the processor's cache
_MISSING = 0x55
_BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(axis=1, dtype=np.uint8)


def to_panel(packed: np.ndarray, threads: int = 1) -> np.ndarray:
    """From rows in the coding of a .bed, for all its columns, the padding too. Variant k is bit k of a plane."""
    panel = np.empty((packed.shape[1], 4, 2, PANEL_VARIANTS // 8), np.uint8)

    def transpose(columns: slice) -> None:
        width = columns.stop - columns.start
        strip = np.full((PANEL_VARIANTS, _STRIP_BYTES), _MISSING, np.uint8)
        strip[: len(packed), :width] = packed[:, columns]
        strip ^= ~(strip >> np.uint8(1)) & np.uint8(0x55)  # the low bit now says "homozygous"
        rows = np.ascontiguousarray(strip.view(np.uint64).reshape(-1, 8, _STRIP_BYTES // 8).transpose(1, 0, 2))
        # The bytes of eight variants are an 8 x 8 matrix of bits, which three rounds of swaps transpose.
        for step, byte in ((1, 0x55), (2, 0x33), (4, 0x0F)):
            upper, lower = rows.reshape(-1, 2, step * rows[0].size).transpose(1, 0, 2)
            differing = ((upper >> np.uint64(step)) ^ lower) & np.uint64(byte * 0x0101010101010101)
            lower ^= differing
            upper ^= differing << np.uint64(step)
        panel[columns] = rows.view(np.uint8).transpose(2, 0, 1)[:width].reshape(width, 4, 2, -1)

    list(map_in_order(transpose, split(packed.shape[1], _STRIP_BYTES), threads))
    return panel.view(np.uint64).reshape(-1, 2, WORDS)


def pair_counts(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For rows of a panel, pair by pair, the five counts of `kinship_of`."""
    hom1, hom2 = one[:, 0], other[:, 0]
    het1, het2 = one[:, 1] & ~hom1, other[:, 1] & ~hom2
    flags = (het1 & het2, hom1 & hom2 & (one[:, 1] ^ other[:, 1]), het1 & hom2, hom1 & het2, hom1 & hom2)
    return np.column_stack([_BITS_OF_BYTE[words.view(np.uint8)].sum(axis=1, dtype=np.int64) for words in flags])


def kinship_of(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """KING-robust kinship, and the share of the variants called in both at which they have no allele in common.

    kinship = 1/2 - (4 ibs0 + het_hom + hom_het) / (4 (het_het + min(het_hom, hom_het))), where the counts are of
    variants at which both are heterozygous, they are opposite homozygotes, only the first or only the second is
    heterozygous, and both are homozygous. Source: Manichaikul et al. (2010), Bioinformatics 26:2867.
    """
    het_het, ibs0, het_hom, hom_het, hom_hom = counts.T
    with np.errstate(invalid="ignore", divide="ignore"):
        kinship = 0.5 - (4 * ibs0 + het_hom + hom_het) / (4 * (het_het + np.minimum(het_hom, hom_het)))
        return kinship, ibs0 / (het_het + het_hom + hom_het + hom_hom)
