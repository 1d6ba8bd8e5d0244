"""Reads the extracted instruments, a block of samples at a time. The one module that uses pandas-plink."""

import threading
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from prebim_core.kernels.packed import pack, packed_width, unpack_dosages

PREFIX = "instruments"
DOSAGES = "instruments.dosages.npy"  # float32, (SNPs, samples)
CHUNK_SAMPLES = 4096  # pandas-plink needs a multiple of 4
_CHUNK_SNPS = 4_000  # with fewer, several chunks are read at once


def read_extracted(folder: Path) -> Callable[[slice], np.ndarray]:
    """A function from a slice of the samples to (samples, SNPs) copies of the effect allele, NaN for missing."""
    bed, bim, fam = (folder / f"{PREFIX}.{part}" for part in ("bed", "bim", "fam"))
    if (folder / DOSAGES).exists():
        return partial(_read_dosages, folder / DOSAGES)
    if not bim.stat().st_size:
        nothing = np.empty((fam.read_bytes().count(b"\n"), 0), np.float32)
        return lambda rows: nothing[rows]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its own dependencies' deprecations
        from pandas_plink import Chunk, read_plink1_bin

        # "a0" is column 5 of the .bim; by default it would count column 6. A Path is not taken as a pattern.
        calls = read_plink1_bin(bed, bim, fam, verbose=False, ref="a0", chunk=Chunk(CHUNK_SAMPLES, None)).data
    (n, m), seen, lock = calls.shape, 0, threading.Lock()
    held = np.empty((n, packed_width(m)), np.uint8)  # later passes unpack this, which is many times as fast

    def read(rows: slice) -> np.ndarray:
        nonlocal seen
        with lock:
            while seen < rows.indices(n)[1]:
                chunk = slice(seen, min(seen + CHUNK_SAMPLES * max(_CHUNK_SNPS // m, 1), n))
                values = calls[chunk].compute(scheduler="synchronous")
                held[chunk], seen = pack(np.nan_to_num(values, copy=False, nan=-1).astype(np.int8)), chunk.stop
        return unpack_dosages(held[rows], m)

    return read


def _read_dosages(path: Path, rows: slice) -> np.ndarray:
    """The file is mapped anew for each block, so that its pages do not pile up in the process."""
    return np.array(np.load(path, mmap_mode="r")[:, rows].T, order="C")
