"""The calls of chosen samples from several files, side by side."""

from collections.abc import Iterator, Sequence

import numpy as np

from prebim_core.io.genotypes.base import Genotypes
from prebim_core.kernels.packed import pack, packed_width, select_samples, unpack
from prebim_core.records.samples import Samples
from prebim_core.util.parallel import rows_per_block, split

_PIECE_BYTES = 1 << 22
_CALLS_OF_BYTE = unpack(np.arange(256, dtype=np.uint8)[:, None], 4)
# For each byte: how many of its four samples are called, and how many effect alleles they have.
_TOTALS_OF_BYTE = np.column_stack([(_CALLS_OF_BYTE >= 0).sum(axis=1), np.maximum(_CALLS_OF_BYTE, 0).sum(axis=1)])


class Calls:
    """Columns are the samples of the first file, padded to whole bytes; all but the chosen ones count as missing.

    Masking is much quicker than picking samples out of packed bytes, unless they are few. If `picked`, the columns are
    the chosen samples alone. Variants are given as arrays `file` and `row`.
    """

    def __init__(self, files: Sequence[Genotypes], samples: Samples, *, picked: bool = False) -> None:
        self.files, self.picked = files, picked
        self.width = 4 * packed_width(len(samples) if picked else files[0].n_samples)
        self.columns = np.arange(len(samples)) if picked else files[0].columns(samples)  # of each chosen sample
        # Where each column's sample is in each file; None if in that very column.
        as_first = self.spread(files[0].columns(samples)) if picked else None
        self._elsewhere = [
            as_first if _same_order(file, files[0]) else self.spread(file.columns(samples)) for file in files
        ]
        self._chosen = self.spread(np.ones(len(samples), bool))
        self._keep = pack(np.where(self._chosen, 0, 2)[None])[0]  # the codes 11 and 00
        self._blank = pack(np.where(self._chosen, 2, -1)[None])[0]  # the codes 00 and 01

    def spread(self, values: np.ndarray) -> np.ndarray:
        """One row for each chosen sample, as one row for each column, with zeros for the others."""
        wide = np.zeros((self.width, *values.shape[1:]), values.dtype)
        wide[self.columns] = values
        return wide

    def packed(self, file: np.ndarray, row: np.ndarray) -> np.ndarray:
        """Hard calls in the coding of a .bed. A dosage becomes the nearest whole number."""
        packed = self.unmasked(file, row) & self._keep
        packed |= self._blank
        return packed

    def unmasked(self, file: np.ndarray, row: np.ndarray) -> np.ndarray:
        """As `packed`, but with any codes in the columns that are not chosen, and perhaps read-only."""
        pieces = list(self._pieces(file))
        if len(pieces) == 1:
            return self._read(pieces[0][0], row)
        packed = np.empty((len(row), self.width // 4), np.uint8)
        for k, places in pieces:
            packed[places] = self._read(k, row[places])
        return packed

    def centred(self, file: np.ndarray, row: np.ndarray, means: np.ndarray | None = None) -> np.ndarray:
        """(variants, width) copies of the effect allele less their mean; zero where missing, which imputes the mean."""
        centred = np.empty((len(row), self.width))
        for k, places in self._pieces(file):
            dosages = self.files[k].has_dosages
            read = self._dosages(k, row[places]) if dosages else self.packed(file[places], row[places])
            for place, calls in zip(places, read, strict=True):
                centre = _centre_dosages if dosages else _centre_packed
                centre(calls, None if means is None else means[place], centred[place])
        return centred

    def _pieces(self, file: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """A file and a few places of its variants at a time, so that only the result takes much memory."""
        for k in np.unique(file).tolist():
            places = np.flatnonzero(file == k)
            plain = not self.files[k].has_dosages and self._elsewhere[k] is None
            row_bytes = self.files[k].n_samples // 4 if plain else 4 * self.files[k].n_samples
            for piece in split(len(places), rows_per_block(row_bytes, _PIECE_BYTES)):
                yield k, places[piece]

    def _read(self, k: int, rows: np.ndarray) -> np.ndarray:
        file, elsewhere = self.files[k], self._elsewhere[k]
        if file.has_dosages:
            return pack(np.nan_to_num(np.rint(self._dosages(k, rows)), copy=False, nan=-1).astype(np.int8))
        return file.packed(rows) if elsewhere is None else select_samples(file.packed(rows), elsewhere)

    def _dosages(self, k: int, rows: np.ndarray) -> np.ndarray:
        read, elsewhere = self.files[k].dosages(rows), self._elsewhere[k]
        read = read if elsewhere is None else read.take(elsewhere, axis=1)
        dosages = np.full((len(rows), self.width), np.nan, read.dtype)
        np.copyto(dosages[:, : read.shape[1]], read, where=self._chosen[: read.shape[1]])
        return dosages


def _centre_packed(packed: np.ndarray, mean: float | None, out: np.ndarray) -> None:
    codes = packed.astype(np.intp)
    called, alleles = np.bincount(codes, minlength=256) @ _TOTALS_OF_BYTE if mean is None else (1, mean)
    # Whole numbers up to the division, so that exchanging the alleles changes only the sign.
    values = np.array([-alleles, called - alleles, 2 * called - alleles, 0]) / max(called, 1)
    values[_CALLS_OF_BYTE].take(codes, axis=0, out=out.reshape(-1, 4), mode="clip")


def _centre_dosages(dosages: np.ndarray, mean: float | None, out: np.ndarray) -> None:
    missing = np.flatnonzero(np.isnan(dosages))
    out[:] = dosages
    out[missing] = 0
    out -= out.sum() / max(len(out) - len(missing), 1) if mean is None else mean
    out[missing] = 0


def _same_order(one: Genotypes, other: Genotypes) -> bool:
    if one is other:
        return True
    ids, others = one.samples, other.samples
    return ids is others or (np.array_equal(ids.iid, others.iid) and np.array_equal(ids.fid, others.fid))
