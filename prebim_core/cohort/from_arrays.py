"""Genotypes as Python users hold them (arrays, DataFrames, pandas-plink's), with their rows matched to the traits'."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from prebim_core.cohort.array_columns import Columns, plain, unmasked
from prebim_core.errors import InputError, first_few
from prebim_core.moments import numbered_variants
from prebim_core.notes import Note
from prebim_core.records.instruments import MAX_INSTRUMENTS
from prebim_core.records.samples import Samples, locate
from prebim_core.variants import Variants, normalize_chrom

MISSING_CODES = (-9, -127)  # PLINK's, and bed-reader's in int8
LIKELY_CODES = (-1, -99, -999, 9, 99, 255, 999)

_WITNESSES = 200
_GRAIN = 2**16  # keys are whole numbers, whose sums are exact in any order

_REMEDY = "Index them all by sample ID or, if their rows are in one order, pass plain arrays (.to_numpy())."


@dataclass(frozen=True)
class Calls:
    matrix: np.ndarray  # (samples, SNPs), in any real dtype; NaN is missing
    variants: Variants
    index: pd.Index | None = None  # a DataFrame's
    samples: Samples | None = None  # a .fam file's
    are_counts: bool = True  # every value is between 0 and 2
    notes: tuple[Note, ...] = ()


def as_calls(genotypes: Any, n: int, counted_allele: str | None = None) -> Calls:
    """`n`, the length of the traits, tells which way round a bare array of pandas-plink's is."""
    if counted_allele not in (None, "a0", "a1"):
        raise InputError(f'counted_allele is {counted_allele!r}. It must be "a0" or "a1", as `ref` in pandas-plink.')
    if isinstance(genotypes, tuple) and len(genotypes) == 3 and isinstance(genotypes[0], pd.DataFrame):
        bim, fam, bed = genotypes
        calls = _from_plink(bed.T, bim, fam, counted_allele)
    elif set(getattr(genotypes, "dims", ())) == {"sample", "variant"} and "a0" in genotypes.coords:
        coords = {name: coord.to_numpy() for name, coord in genotypes.coords.items()}
        calls = _from_plink(genotypes.transpose("sample", "variant").data, coords, coords, counted_allele)
    elif isinstance(genotypes, pd.DataFrame | pd.Series):
        calls = _from_frame(pd.DataFrame(genotypes))
    elif hasattr(genotypes, "coords") and genotypes.ndim == 2 and genotypes.dims[0] in genotypes.coords:
        calls = _from_frame(genotypes.to_pandas())
    else:
        # read_plink's third item is a Dask array with a row for each variant.
        turned = hasattr(genotypes, "dask") and genotypes.ndim == 2 and genotypes.shape[0] != n == genotypes.shape[1]
        matrix = _matrix(genotypes.T if turned else genotypes, n)
        calls = Calls(matrix, numbered_variants(matrix.shape[1]))
    return check_values(calls)


def refuse_too_many(count: int) -> None:
    if count > MAX_INSTRUMENTS:
        raise InputError(
            f"The genotypes have {count:,} SNPs, and a fit takes at most {MAX_INSTRUMENTS:,}. Select the candidate "
            "instruments first, or let `prebim run` discover them. (Rows must be samples, and columns SNPs.)"
        )


def check_values(calls: Calls) -> Calls:
    """Settle what lies outside 0 to 2: a missing code, or a column that is no allele count."""
    matrix, notes = calls.matrix, list(calls.notes)
    if not matrix.size:
        return calls
    lowest, highest = np.fmin.reduce(matrix), np.fmax.reduce(matrix)
    has_twos = bool((highest == 2).any())  # without any, -1, 0, 1 may be the coding itself
    coded, others = [], []
    for j in np.flatnonzero((lowest < -1e-6) | (highest > 2 + 1e-6)):
        column, name = matrix[:, j], calls.variants.snp[j]
        outside = np.unique(column[(column < 0) | (column > 2)])
        if np.isinf(outside).any():
            raise InputError(f'The SNP "{name}" has an infinite value. Use NaN for a missing call.')
        if np.isin(outside, MISSING_CODES).all():
            coded.append(j)
        elif len(outside) == 1 and outside[0] in LIKELY_CODES and (has_twos or outside[0] != -1):
            raise InputError(
                f'The SNP "{name}" holds {outside[0]:g} among counts of 0 to 2. '
                "If it stands for a missing call, replace it with NaN (NA in a file)."
            )
        else:
            others.append(name)
    if coded:
        matrix = matrix.astype(np.result_type(matrix.dtype, np.float32))
        matrix[:, coded] = np.where(np.isin(matrix[:, coded], MISSING_CODES), np.nan, matrix[:, coded])
        notes.append(Note("info", "missing_calls", f"-9 or -127 was read as a missing call at {len(coded):,} SNPs."))
    if others:
        message = f"Values outside 0 to 2 are in {len(others):,} of the columns taken as SNPs: {first_few(others)}."
        advice = "They are analysed as instruments. If they are covariates or IDs, take them out of the SNPs."
        notes.append(Note("warning", "not_allele_counts", message, advice))
    return replace(calls, matrix=matrix, are_counts=not others, notes=tuple(notes))


def _matrix(value: Any, n: int | None = None) -> np.ndarray:
    shape: tuple[int, ...] = getattr(value, "shape", ())
    if len(shape) == 2:
        if n is not None and shape[0] != n == shape[1]:
            raise InputError(
                f"genotypes has the shape {shape}, and the traits have {n:,} values. "
                "Rows must be samples and columns SNPs: transpose it."
            )
        refuse_too_many(shape[1])  # before a lazy array is read
    try:
        matrix = np.asarray(value.toarray() if hasattr(value, "toarray") else unmasked(value))
        if matrix.dtype.kind in "OUS":
            matrix = np.where(pd.isna(matrix), np.nan, matrix.astype(object)).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"genotypes must be a matrix of allele counts, samples by SNPs: {error}") from None
    if matrix.ndim not in (1, 2) or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"genotypes has the shape {matrix.shape} and the type {matrix.dtype}. "
            "It must be a matrix of allele counts, samples by SNPs."
        )
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    refuse_too_many(matrix.shape[1])
    return matrix


def _from_frame(frame: pd.DataFrame) -> Calls:
    refuse_too_many(frame.shape[1])
    numbered = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    variants = numbered_variants(frame.shape[1]) if numbered else Variants.named([str(name) for name in frame.columns])
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in frame.dtypes):
        return Calls(frame.to_numpy(), variants, frame.index)
    matrix = np.empty(frame.shape)
    for j, name in enumerate(variants.snp):
        column = plain(frame.iloc[:, j], f'The SNP "{name}"')
        if column.dtype == object:
            raise InputError(
                f'The column "{name}" of genotypes holds text. Genotypes must be allele counts (0 to 2, or NaN); '
                "sample IDs belong in the index."
            )
        matrix[:, j] = column
    return Calls(matrix, variants, frame.index)


def _from_plink(lazy: Any, bim: Any, fam: Any, counted_allele: str | None) -> Calls:
    """pandas-plink's a0 is column 5 of the .bim, our effect allele; by default it counts a1, column 6."""
    try:
        snp, chrom, a0, a1 = (np.asarray(bim[key], str).astype(object) for key in ("snp", "chrom", "a0", "a1"))
        pos = np.asarray(bim["pos"], np.int64)
        fid, iid = (np.asarray(fam[key], str).astype(object) for key in ("fid", "iid"))
    except KeyError as error:
        raise InputError(f"genotypes looks like the output of pandas-plink, but lacks its {error}.") from None
    samples = Samples(fid, iid, "genotypes")
    if lazy.shape != (len(samples), len(snp)):
        raise InputError(
            f"The calls are for {lazy.shape[1]:,} variants and {lazy.shape[0]:,} samples, but bim has {len(snp):,} "
            f"rows and fam {len(samples):,}. Select the same ones in each, as in (bim, fam, bed[bim.i.to_numpy()])."
        )
    matrix = _matrix(lazy)
    counted = counted_allele or _allele_in_graph(lazy) or "a1"
    names = np.where(snp == ".", [f"{c}:{p}:{o}:{e}" for c, p, o, e in zip(chrom, pos, a1, a0, strict=True)], snp)
    variants = Variants(names, np.array([normalize_chrom(name) for name in chrom], dtype=object), pos, a0, a1)
    message = (
        f"The calls were taken to count pandas-plink's {counted}. Effects are per copy of a0, column 5 of the .bim."
    )
    notes = (Note("info", "counted_allele", message),)
    return Calls(matrix if counted == "a0" else 2 - matrix, variants, samples=samples, notes=notes)


def _allele_in_graph(lazy: Any) -> str | None:
    """The array does not record the `ref` that it was read with, but until it is computed its tasks hold it."""
    for name, layer in getattr(getattr(lazy, "dask", None), "layers", {}).items():
        if name.startswith("_read_bed_chunk"):
            task = layer[name]
            return getattr(getattr(task, "args", task)[-1], "name", None)
    return None


def content_order(
    matrix: np.ndarray, rows: np.ndarray, traits: Sequence[np.ndarray], others: Iterable[np.ndarray]
) -> np.ndarray:
    """Sorts `rows` of `matrix` by what they hold; `traits` and `others` have an entry for each of them.

    The leading keys are unchanged by rescaling or exchanging the traits, and by reordering or flipping SNPs. The
    rest only part samples that tie on these. Folds are dealt at random over the ranks, so the order biases nothing.
    """
    distances = np.sort([_distance_from_middle(trait) for trait in traits], axis=0)
    _, group, sizes = np.unique(distances[0] * (2 * len(rows)) + distances[1], return_inverse=True, return_counts=True)
    # Genotypes are read for the tied samples, and for some others, without whom two tied ones would look alike.
    read = (sizes[group] > 1) | (group < _WITNESSES)
    deviation, checksum = np.zeros((2, len(rows)), np.int64)
    deviation[read], checksum[read] = _genotype_keys(matrix, rows[read])
    ranks = [np.unique(column, return_inverse=True)[1] for column in (*traits, *others)]
    return np.lexsort([checksum, *ranks[::-1], deviation, *distances])


def _distance_from_middle(values: np.ndarray) -> np.ndarray:
    """Twice the distance of each value's mid-rank from the middle rank: the same after any monotone change."""
    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.abs(2 * counts.cumsum() - counts - len(values))[level]


def _genotype_keys(matrix: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's summed distance from the SNPs' means, and a checksum of its calls as they stand."""
    deviation, checksum = np.zeros((2, len(rows)), np.int64)
    for start in range(0, matrix.shape[1], 16):
        for column in np.array(matrix[rows, start : start + 16].T, dtype=np.float64, order="C"):
            called = ~np.isnan(column)
            centred = np.where(called, column - column[called].sum() / max(called.sum(), 1), 0.0)
            steps = np.rint(centred * (_GRAIN / (np.abs(centred).max() or 1.0))).astype(np.int64)
            deviation += np.abs(steps)
            checksum = checksum * 1_000_003 + steps  # wraps around
    return deviation, checksum


@dataclass(frozen=True)
class Matched:
    rows: list[np.ndarray]  # for each argument, its row for each row of the genotypes; -1 if it has none
    samples: Samples | None  # the IDs of the genotypes' rows, if any argument gave them
    notes: tuple[Note, ...] = ()


def match_rows(calls: Calls, arguments: Sequence[Columns]) -> Matched:
    n = len(calls.matrix)
    labelled = [(argument.argument, argument.index) for argument in arguments if argument.index is not None]
    if calls.index is not None:
        labelled.insert(0, ("genotypes", calls.index))
    agreed = all(index.equals(labelled[0][1]) for _, index in labelled)
    if calls.samples is not None and labelled:
        if agreed and _is_default(labelled[0][1]):
            return _by_position(arguments, n, calls.samples, _warn_of_position(labelled[0][0]))
        return _by_label(arguments, calls.samples, None)
    if agreed:
        index = labelled[0][1] if labelled else None
        # Numbers in an index may be no more than positions in some earlier table.
        has_ids = index is not None and index.dtype.kind == "O" and index.is_unique
        return _by_position(arguments, n, _as_samples(index, "") if has_ids else calls.samples)
    if calls.index is None:
        other = next(name for name, index in labelled if not index.equals(labelled[0][1]))
        raise InputError(f"The indexes of {labelled[0][0]} and {other} disagree, and genotypes has none. {_REMEDY}")
    return _by_label(arguments, _as_samples(calls.index, "genotypes"), calls.index)


def _is_default(index: pd.Index) -> bool:
    return index.name is None and index.equals(pd.RangeIndex(len(index)))


def _warn_of_position(argument: str) -> Note:
    message = f"The genotypes have sample IDs and {argument} has none, so rows were matched by position."
    advice = "Index the traits by IID to match them by ID, or pass plain arrays if they are in the order of the .fam."
    warnings.warn(f"{message} {advice}", stacklevel=5)
    return Note("warning", "matched_by_position", message, advice)


def _by_position(arguments: Sequence[Columns], n: int, samples: Samples | None, *notes: Note) -> Matched:
    for argument in arguments:
        _require_length(argument, n)
    return Matched([np.arange(n)] * len(arguments), samples, notes)


def _require_length(argument: Columns, n: int) -> None:
    if argument.n != n:
        raise InputError(
            f"{argument.argument} has {argument.n:,} rows and genotypes has {n:,}. Each needs one row for each sample."
        )


def _by_label(arguments: Sequence[Columns], genotyped: Samples, index: pd.Index | None) -> Matched:
    """`index` is the genotypes', unless their IDs come from a .fam."""
    in_order = np.arange(len(genotyped))
    rows = {argument.argument: _locate(argument, genotyped, index) for argument in arguments}
    moved = [a for a in arguments if a.index is not None and not np.array_equal(rows[a.argument], in_order)]
    for argument in arguments:
        if argument.index is None:
            if moved:
                raise InputError(
                    f"The index of {moved[0].argument} disagrees with that of genotypes, and {argument.argument} has "
                    f"none, so its order is unknown. {_REMEDY}"
                )
            _require_length(argument, len(genotyped))
    notes = []
    for argument in arguments:
        unused = argument.n - int((rows[argument.argument] >= 0).sum())
        if unused or any(argument is other for other in moved):
            message = f"The rows of {argument.argument} were matched to the genotypes' by index label"
            notes.append(Note("info", "matched_by_label", message + (f"; {unused:,} had no match." if unused else ".")))
    has_ids = index is None or index.dtype.kind == "O"
    return Matched(list(rows.values()), genotyped if has_ids else None, tuple(notes))


def _locate(argument: Columns, genotyped: Samples, index: pd.Index | None) -> np.ndarray:
    name, own = argument.argument, argument.index
    if own is None or (index is not None and own.equals(index)):
        return np.arange(len(genotyped))
    # 0, 1, 2, ... may be mere positions: they would pair off with IDs 1, 2, 3, ... one row out of step, and
    # after a reset_index they no longer mean what the same numbers mean in a shuffled table.
    if _is_default(own) or (index is not None and _is_default(index)):
        counter, other = (own, index) if _is_default(own) else (index, own)
        if other is None or not (other.is_monotonic_increasing and other.isin(counter).all()):
            raise InputError(
                f"The indexes of genotypes and {name} disagree, and one of them only counts rows. {_REMEDY}"
            )
    samples = _as_samples(own, name)
    rows = locate(genotyped, samples)
    if (rows < 0).all():
        examples = " and ".join(f'"{side.iid[0]}"' for side in (samples, genotyped) if len(side))
        raise InputError(
            f"No label in the index of {name} is among the genotypes'. They look like {examples}. {_REMEDY}"
        )
    return rows


def _as_samples(index: pd.Index, source: str) -> Samples:
    """An index of two levels is (FID, IID)."""
    if index.nlevels == 2:
        return Samples(_as_text(index.get_level_values(0)), _as_text(index.get_level_values(1)), source)
    return Samples(np.full(len(index), "0", dtype=object), _as_text(index), source)


def _as_text(labels: pd.Index) -> np.ndarray:
    """A missing value in a column of numeric IDs makes pandas hold 1001 as 1001.0."""
    return np.array([str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in labels], dtype=object)
