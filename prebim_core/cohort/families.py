"""Who is related to whom: the relationship matrix, and sibships."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np
from scipy import linalg, sparse

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.kernels.packed import packed_width, select_samples, unpack_dosages
from prebim_core.notes import Note
from prebim_core.records.models import Families, Relationship, Rotation, check_size, is_dense
from prebim_core.records.phenotypes import Design
from prebim_core.records.qc import DEGREES, Pairs
from prebim_core.records.samples import Samples, locate
from prebim_core.util.parallel import map_in_order, rows_per_block, split

MOST_VARIANTS, LEAST_VARIANTS, LEAST_MAF = 50_000, 100, 0.01  # for a dense matrix
NOT_AUTOSOMES = ("X", "Y", "XY", "MT")
LARGEST_FAMILY = 2_000
# Parent and child share an allele everywhere, but for errors. This is UK Biobank's cut-off between them and siblings.
SIBLINGS_IBS0 = 0.0012
KINSHIP_ERROR = 1.2  # an unrelated pair's standard error, times √variants, with some LD among them


def relationship(
    files: Sequence[Genotypes], rows: Sequence[np.ndarray], samples: Samples, pairs: Pairs | None, threads: int = 1
) -> Relationship:
    """For all analyses of a study. `rows` are each file's variants that passed QC, rising."""
    check_size(len(samples), pairs is not None)
    if pairs is not None and not is_dense(len(samples), True):
        return Relationship(samples, pairs=pairs.among(samples))
    chroms = [
        np.concatenate([chunk.chrom for _, chunk in file.iter_variants()])[own]
        for file, own in zip(files, rows, strict=True)
    ]
    autosomal = np.flatnonzero(~np.isin(np.concatenate(chroms), NOT_AUTOSOMES))
    count = min(len(autosomal), MOST_VARIANTS)
    chosen = autosomal[np.arange(count) * len(autosomal) // max(count, 1)]
    of_file, row = np.repeat(np.arange(len(files)), list(map(len, rows)))[chosen], np.concatenate(rows)[chosen]
    columns = [file.columns(samples) for file in files]

    def read(part: tuple[int, np.ndarray]) -> np.ndarray:
        return select_samples(files[part[0]].packed(part[1]), columns[part[0]])

    parts = []
    for k, file in enumerate(files):
        own = row[of_file == k]
        parts += [(k, own[block]) for block in split(len(own), rows_per_block(file.n_samples))]
    packed = [np.empty((0, packed_width(len(samples))), np.uint8), *map_in_order(read, parts, threads)]
    return Relationship(samples, np.concatenate(packed), np.concatenate(chroms)[chosen])


class DenseMatrix:
    """K = Z Z' / M, for the M common variants Z, each centred and scaled to a variance of 1 in these samples."""

    def __init__(self, source: Relationship, samples: Samples) -> None:
        assert source.packed is not None and source.chrom is not None
        self._source, self._packed, self.chrom = source, source.packed, source.chrom
        self._columns = locate(samples, source.samples)
        if (self._columns < 0).any():
            raise ValueError("the relationship matrix does not cover the analysed samples")
        self.products, self.n_variants = self.sum_over(np.arange(len(self.chrom)))
        if self.n_variants < LEAST_VARIANTS:
            raise InputError(
                f"relatives: mixed_model needs variants from all over the genome, and only {self.n_variants} common "
                "autosomal ones passed QC. Give the whole genotype files, not the instruments alone."
            )

    def standardized(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """Blocks of (variants, samples), without the rare variants."""
        for block in split(len(rows), 2048):
            calls = unpack_dosages(self._packed[rows[block]], len(self._source.samples)).take(self._columns, axis=1)
            gaps = np.isnan(calls)
            calls[gaps] = 0
            means = calls.sum(axis=1) / np.maximum((~gaps).sum(axis=1), 1).astype(np.float32)
            calls -= means[:, None]
            calls[gaps] = 0
            sds = np.sqrt(np.einsum("ij,ij->i", calls, calls) / calls.shape[1])
            common = (np.abs(means - 1) <= 1 - 2 * LEAST_MAF) & (sds > 0)
            yield calls[common] / sds[common, None]

    def sum_over(self, rows: np.ndarray) -> tuple[np.ndarray, int]:
        """Z Z' and M of some variants."""
        products, count = np.zeros((len(self._columns),) * 2, np.float32), 0
        for calls in self.standardized(rows):
            products += calls.T @ calls
            count += len(calls)
        return products, count

    def rotation(self) -> Rotation:
        """In float32, which halves the time and the memory: K itself is known to three digits at best."""
        matrix = self.products / np.float32(self.n_variants)
        values, vectors = linalg.eigh(matrix.T, overwrite_a=True, check_finite=False, driver="evd")
        groups = (Families(np.array([0]), vectors[None]),)
        return Rotation(np.array([0, len(values)]), groups, values.clip(0).astype(np.float64))


def components(n: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each sample, the number of the group that the pairs connect it to."""
    return sparse.csgraph.connected_components(sparse.coo_array((np.ones(len(first)), (first, second)), (n, n)), False)[
        1
    ]


def chance_kinship(pairs: Pairs) -> float:
    """What the estimate for an unrelated pair exceeds for one sample in fifty; 0 if the pairs are from a table."""
    z = -NormalDist().inv_cdf(0.02 / max(len(pairs.samples), 1))
    return z * KINSHIP_ERROR / pairs.n_variants**0.5 if pairs.n_variants else 0.0


def close_families(pairs: Pairs) -> tuple[np.ndarray, Pairs, list[Note]]:
    """Each sample's family, and the pairs that were kept: too large a family loses its most distant ones."""
    least, notes = float(np.clip(chance_kinship(pairs), DEGREES["third"], DEGREES["first"])), []
    if least > DEGREES["third"]:
        message = (
            f"The mixed model takes pairs with a kinship under {least:.3f} as unrelated: on {pairs.n_variants:,} "
            "variants, chance alone gives many pairs that much."
        )
        notes.append(Note("info", "kinship_imprecise", message))
    given = len(pairs := pairs.take(pairs.kinship > least))
    while True:
        labels = components(len(pairs.samples), pairs.first, pairs.second)
        crowded = np.flatnonzero(np.bincount(labels)[labels[pairs.first]] > LARGEST_FAMILY)
        if not len(crowded):
            break
        weakest = crowded[np.argsort(pairs.kinship[crowded], kind="stable")[: len(crowded) // 10 + 1]]
        pairs = pairs.take(np.delete(np.arange(len(pairs)), weakest))
    if len(pairs) == given:
        return labels, pairs, notes
    message = (
        f"The close pairs connect more than {LARGEST_FAMILY:,} samples into one family. To split it, the mixed model "
        f"takes the {given - len(pairs):,} most distant of the {given:,} pairs as unrelated."
    )
    advice = "Look for contaminated samples, which seem related to many (qc.heterozygosity_sd), and adjust for qc.pcs."
    return labels, pairs, [*notes, Note("warning", "family_split", message, advice)]


def _by_size(labels: np.ndarray) -> tuple[np.ndarray, list[tuple[int, np.ndarray]]]:
    """The bounds of the runs of equal labels; and for each size above 1, its runs' first rows."""
    bounds = np.concatenate([[0], np.flatnonzero(np.diff(labels)) + 1, [len(labels)]])
    sizes = np.diff(bounds)
    return bounds, [(size, bounds[:-1][sizes == size]) for size in np.unique(sizes[sizes > 1]).tolist()]


def pairs_rotation(labels: np.ndarray, pairs: Pairs) -> tuple[Rotation, list[Note]]:
    """For K with 1 on its diagonal and twice the kinship for each pair. Each family's members are adjacent."""
    (bounds, by_size), values, groups = _by_size(labels), np.ones(len(labels)), []
    mended = 0
    for size, first in by_size:
        family = np.searchsorted(first, pairs.first, side="right") - 1
        own = (family >= 0) & (pairs.first < first[family] + size)
        family = family[own]
        one, other = pairs.first[own] - first[family], pairs.second[own] - first[family]
        blocks = np.tile(np.eye(size), (len(first), 1, 1))
        blocks[family, one, other] = blocks[family, other, one] = 2 * pairs.kinship[own]
        eigenvalues, vectors = np.linalg.eigh(blocks)
        mended += int(np.count_nonzero(eigenvalues[:, 0] < -1e-6))
        values[first[:, None] + np.arange(size)] = eigenvalues.clip(0)
        groups.append(Families(first, vectors))
    message = (
        f"The relationship matrix was not positive definite in {mended:,} families, and was mended by setting its "
        "negative eigenvalues to zero."
    )
    advice = "Identical twins, or a table that lacks some of a family's pairs, do this. If many are, check qc.kinship."
    notes = [Note("warning", "relationship_mended", message, advice)] if mended else []
    return Rotation(bounds, tuple(groups), values), notes


def sibship_rotation(labels: np.ndarray) -> Rotation:
    """Each sibship's mean, and then Helmert's contrasts. Its members are adjacent."""
    (bounds, by_size), values = _by_size(labels), np.ones(len(labels))
    values[bounds[:-1]] = np.inf
    groups = (Families(first, linalg.helmert(size, full=True).T[None]) for size, first in by_size)
    return Rotation(bounds, tuple(groups), values)


def sibships(design: Design, files: Sequence[Genotypes], pairs: Pairs | None) -> tuple[np.ndarray, str]:
    """Each sample's sibship, or -1 if it has no sibling among these samples; and where that is known from."""
    if design.families is not None:
        labels, source = _without_singles(design.families), "family_column"
        why = "No two of them have the same value in the column that `family` names. Name a column that siblings share."
    else:
        labels, source = _without_singles(_by_parents(design.samples, files)), "parents"
        why = "No two of them have the same father and mother in the genotype files"
        if (labels < 0).all() and pairs is not None:
            pairs = pairs.among(design.samples)
            if chance_kinship(pairs) > DEGREES["first"]:
                raise InputError(
                    f"relatives: within_family found no sibships: kinship on {pairs.n_variants:,} variants cannot tell "
                    "siblings from unrelated people. Give the whole genotype files, or name a column with `family`."
                )
            labels, source = _without_singles(_by_kinship(pairs)), "kinship"
            lacking = len(pairs) and np.isnan(pairs.ibs0).all()
            why += ", and the kinship table has no IBS0 to tell siblings from parent and child" if lacking else ""
            why += "" if lacking else ", and their kinship shows no full siblings"
        why += ". Name a column of sibships with `family`"
        why += "." if pairs is not None and pairs.n_variants else ", or set qc.kinship to compute."
    if (labels < 0).all():
        raise InputError(
            f"relatives: within_family found no sibships among the {len(labels):,} analysed samples. {why}"
        )
    if (largest := np.bincount(labels[labels >= 0]).max()) > LARGEST_FAMILY:
        raise InputError(
            f"relatives: within_family found {largest:,} samples in one sibship, and takes up to {LARGEST_FAMILY:,}. "
            "If a code such as 0 stands for an unknown family, list it under missing_values."
        )
    return labels, source


def _without_singles(labels: np.ndarray) -> np.ndarray:
    return np.where(np.bincount(labels + 1)[labels + 1] > 1, labels, -1)


def _by_parents(samples: Samples, files: Sequence[Genotypes]) -> np.ndarray:
    if not files or (parents := files[0].parents) is None:
        return np.full(len(samples), -1)
    columns, numbers = files[0].columns(samples), {}  # type: ignore[var-annotated]
    # Where FID only repeats IID, it does not say which family a parent's ID belongs to.
    fids = samples.fid if samples.has_families() else [""] * len(samples)
    keys = zip(fids, parents[0][columns], parents[1][columns], strict=True)
    return np.array([numbers.setdefault(key, len(numbers)) if key[1] and key[2] else -1 for key in keys])


def _by_kinship(pairs: Pairs) -> np.ndarray:
    """Identical twins do not differ, so they join a sibship only through another sibling."""
    first_degree = (pairs.kinship > DEGREES["first"]) & (pairs.kinship <= DEGREES["duplicate"])
    full = pairs.take(first_degree & (pairs.ibs0 > SIBLINGS_IBS0))
    labels = components(len(pairs.samples), full.first, full.second)
    # Siblings are all each other's siblings. A chain of look-alikes, as in an inbred population, is no sibship.
    sizes = np.bincount(labels)
    links = np.bincount(labels[full.first], minlength=len(sizes))
    return np.where((4 * links >= sizes * (sizes - 1))[labels], labels, -1)


def reordered(pairs: Pairs, rows: np.ndarray, samples: Samples) -> Pairs:
    """The pairs among `samples`, which are these `rows` of the pairs' own."""
    place = np.full(len(pairs.samples), -1)
    place[rows] = np.arange(len(rows))
    moved = replace(pairs, samples=samples, first=place[pairs.first], second=place[pairs.second])
    return moved.take((moved.first >= 0) & (moved.second >= 0))
