"""moments.npz, the file that may leave a biobank. docs/moments-format.md is its specification."""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from tokenize import TokenError

import numpy as np

from prebim_core.errors import InputError
from prebim_core.estimates import DEFAULT_P, Jackknife, Recipe
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.summaries import OtherTrait
from prebim_core.traits import Trait
from prebim_core.util.files import atomic
from prebim_core.variants import Variants
from prebim_core.version import __version__

MAX_BYTES = 2 * 2**30  # of all arrays together, uncompressed
ZIP_MAGIC = b"PK\x03\x04"
# What zipfile and NumPy raise on bytes that are not what they should be.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, SyntaxError, TokenError)

FORMAT_VERSION = 2  # the newest; a file gets the oldest whose readers would not misread it
FORMAT_1_METHODS = ("prebim-mix", "prebim", "naive", "mr-egger", "sisvive", "iv-tetrad", "tsht")
SAMPLES_PER_SNP = 10  # in every fold, for the folds to be shared
# The fields of Moments that are kept as metadata.
_OF_MOMENTS = (
    "x",
    "y",
    "covariates",
    "cohort",
    "pooled_from",
    "selected_in_sample",
    "notes",
    "selection_p",
    "relatives",
)


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    with atomic(path) as handle, zipfile.ZipFile(handle, "w") as archive:
        for name, array in arrays.items():
            # A bare ZipInfo has a fixed date, where np.savez would stamp the time.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause.rstrip('.')}. Copy it again from its source, in binary mode.")


class Archive:
    """An open .npz, whose arrays are checked one by one as they are asked for."""

    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self.path, self._archive = path, archive
        self.names = [name.removesuffix(".npy") for name in archive.namelist()]

    def read(self, name: str, kinds: str, ndim: int) -> np.ndarray:
        """`kinds` are the letters of the dtypes that it may have."""
        if name not in self.names:
            raise damaged(self.path, f'it has no array "{name}"')
        try:
            member = self._archive.getinfo(f"{name}.npy")
            with self._archive.open(member) as handle:
                old = np.lib.format.read_magic(handle) == (1, 0)
                read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                shape, _, dtype = read_header(handle)
                if dtype.kind not in kinds or len(shape) != ndim or not dtype.itemsize:
                    raise ValueError(f"it has the type {dtype} and the shape {shape}")
                # Checked before NumPy allocates what the header asks for.
                if math.prod(shape) * dtype.itemsize != member.file_size - handle.tell():
                    raise ValueError("its size does not fit its shape")
                handle.seek(0)
                return np.lib.format.read_array(handle, allow_pickle=False)
        except (KeyError, *_DAMAGE) as error:
            raise damaged(self.path, f'the array "{name}" cannot be read ({error})') from None

    def optional(self, name: str, kinds: str, ndim: int) -> np.ndarray | None:
        return self.read(name, kinds, ndim) if name in self.names else None


@contextmanager
def open_arrays(path: Path) -> Iterator[Archive]:
    try:
        with path.open("rb") as handle:
            start = handle.read(len(ZIP_MAGIC))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the path of a moments.npz.") from None
    if not ZIP_MAGIC.startswith(start):
        raise InputError(
            f"{path} is damaged, or is not a moments file: it does not begin as an .npz does. "
            "Give the moments.npz from an analysis's folder of results."
        )
    try:
        archive = zipfile.ZipFile(path)
    except _DAMAGE:
        raise damaged(path, "it is cut short, or its table of contents is broken" if start else "it is empty") from None
    with archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_BYTES:
            raise InputError(
                f"{path} unpacks to {size / 2**30:.1f} GB, and a moments file may hold {MAX_BYTES // 2**30} GB. "
                "Write it again with fewer SNPs, or without folds."
            )
        yield Archive(path, archive)


def looks_like_arrays(path: Path) -> bool:
    """By its name, or by its content if it was renamed. An .xlsx is a zip file too."""
    if path.suffix.lower() == ".npz":
        return True
    try:
        with zipfile.ZipFile(path) if path.is_file() else nullcontext() as archive:
            return archive is not None and "format_version.npy" in archive.namelist()
    except _DAMAGE:
        return False


@dataclass(frozen=True)
class OtherMetadata:
    """What an `OtherTrait` has besides its arrays."""

    trait: Trait
    role: str
    correlations: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Metadata:
    """The JSON text in the array `metadata`. Its keys, and those of the records in it, are part of the format."""

    x: Trait
    y: Trait
    covariates: tuple[str, ...] = ()
    cohort: str = ""
    pooled_from: tuple[str, ...] = ()
    selected_in_sample: bool = False
    notes: tuple[Note, ...] = ()
    analysis: Recipe | None = None
    written_by: str = ""
    jackknives: tuple[Jackknife, ...] = ()
    methods: tuple[str, ...] = ()  # all of the analysis's; `analysis` lacks those that the first release refuses
    selection_p: float = DEFAULT_P
    relatives: str = "ignore"
    others: tuple[OtherMetadata, ...] = ()


@dataclass(frozen=True)
class Stored:
    moments: Moments
    recipe: Recipe | None = None
    written_by: str = ""  # the release
    jackknives: tuple[Jackknife, ...] = ()


def save_moments(moments: Moments, path: str | os.PathLike[str], *, keep_folds: bool = False) -> None:
    """Write moments to a file that holds aggregates only, to refit or pool elsewhere.

    Parameters
    ----------
    moments : Moments
    path : str or path-like
        The file, by custom named ``*.npz``. It is replaced if it exists.
    keep_folds : bool, default False
        Also write folds with under ten samples per SNP, which come close to individuals' data.

    Returns
    -------
    None

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from prebim_core import Moments, save_moments
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_moments(Moments([[50, 10, 5], [10, 100, 30], [5, 30, 100]], n=101), Path(folder, "moments.npz"))
    ...     [path.name for path in Path(folder).iterdir()]
    ['moments.npz']
    """
    if not isinstance(moments, Moments):
        raise InputError(f"save_moments takes Moments and then a path; it was given a {type(moments).__name__} first.")
    write_stored(Path(path), moments if keep_folds else shareable(moments))


def load_moments(path: str | os.PathLike[str]) -> Moments:
    """Read a moments file of this release or of an earlier one.

    Parameters
    ----------
    path : str or path-like
        An analysis's ``moments.npz``, or a file that `save_moments` wrote.

    Returns
    -------
    Moments

    Raises
    ------
    InputError
        If the file is damaged, is of a newer format, or is not a moments file.

    Examples
    --------
    >>> import tempfile
    >>> from prebim_core import Moments, load_moments, save_moments
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_moments(Moments([[50, 10, 5], [10, 100, 30], [5, 30, 100]], n=101), f"{folder}/moments.npz")
    ...     moments = load_moments(f"{folder}/moments.npz")
    >>> moments.n, moments.n_snps
    (101, 1)
    """
    return read_stored(Path(path)).moments


def read_stored(path: Path) -> Stored:
    with open_arrays(path) as archive:
        _check_version(archive)
        about = _read_metadata(archive)
        snp, chrom, effect_allele, other_allele = (
            archive.read(name, "U", 1).astype(object) for name in ("snp", "chrom", "effect_allele", "other_allele")
        )
        variants = Variants(snp, chrom, archive.read("pos", "iu", 1).astype(np.int64), effect_allele, other_allele)
        total, eaf = archive.read("cross_products", "f", 2), archive.read("eaf", "f", 1)
        n, n_covariates = (int(archive.read(name, "iu", 0)) for name in ("n", "n_covariates"))
        folds = archive.optional("folds", "f", 3)
        fold_sizes = None if folds is None else archive.read("fold_sizes", "iu", 1)
        selected_by, marginal = archive.optional("selected_by", "U", 1), archive.optional("marginal", "f", 2)
        excess_products = archive.optional("excess_products", "f", 3)
        others = tuple(
            OtherTrait(
                other.trait,
                other.role,
                archive.read(f"other_{k}_beta", "f", 1),
                archive.read(f"other_{k}_se", "f", 1),
                archive.optional(f"other_{k}_own", "b", 1),
                other.correlations,
            )
            for k, other in enumerate(about.others)
        )
    try:
        moments = Moments(
            total,
            n,
            folds=folds,
            fold_sizes=fold_sizes,
            n_covariates=n_covariates,
            variants=variants,
            eaf=eaf,
            selected_by=selected_by,
            others=others,
            marginal=marginal,
            excess_products=excess_products,
            **{key: getattr(about, key) for key in _OF_MOMENTS},
        )
    except InputError as error:
        # The error's first sentence is the cause; its remedy is for someone who built the matrix.
        raise damaged(path, str(error).split(". ")[0]) from None
    recipe = about.analysis and replace(about.analysis, methods=about.methods or about.analysis.methods)
    return Stored(moments, recipe, about.written_by, about.jackknives)


def shareable(moments: Moments) -> Moments:
    """The cross-products of few people on many SNPs come close to those people's rows."""
    if moments.fold_sizes is None or moments.fold_sizes.min() >= SAMPLES_PER_SNP * max(moments.n_snps, 1):
        return moments
    return moments.without_folds()


def write_stored(
    path: Path, moments: Moments, recipe: Recipe | None = None, jackknives: tuple[Jackknife, ...] = ()
) -> None:
    described = {key: getattr(moments, key) for key in _OF_MOMENTS}
    methods = recipe.methods if recipe else ()
    if recipe:
        recipe = replace(recipe, methods=(*methods[:1], *(name for name in methods[1:] if name in FORMAT_1_METHODS)))
    others = tuple(OtherMetadata(other.trait, other.role, other.correlations) for other in moments.others)
    about = Metadata(
        **described, analysis=recipe, written_by=__version__, jackknives=jackknives, methods=methods, others=others
    )
    arrays = {
        "format_version": np.array(format_version(moments), np.int64),
        "cross_products": moments.cross_products,
        "n": np.array(moments.n, np.int64),
        "n_covariates": np.array(moments.n_covariates, np.int64),
        **{
            name: column.astype(np.int64 if name == "pos" else str)
            for name, column in moments.variants.columns().items()
        },
        "eaf": np.full(moments.n_snps, np.nan) if moments.eaf is None else moments.eaf,
        "metadata": np.array(json.dumps(asdict(about), default=lambda number: number.item())),
    }
    if moments.folds is not None and moments.fold_sizes is not None:
        arrays |= {"folds": moments.folds, "fold_sizes": moments.fold_sizes}
    optional = {
        "selected_by": None if moments.selected_by is None else moments.selected_by.astype(str),
        "marginal": moments.marginal,
        "excess_products": moments.excess_products,
    }
    for k, other in enumerate(moments.others):
        optional |= {f"other_{k}_beta": np.asarray(other.beta, float), f"other_{k}_se": np.asarray(other.se, float)}
        optional[f"other_{k}_own"] = None if other.own is None else np.asarray(other.own, bool)
    write_arrays(path, arrays | {name: array for name, array in optional.items() if array is not None})


def format_version(moments: Moments) -> int:
    """A reader of format 1 takes every effect as linear and from unrelated people, and every SNP as a candidate."""
    misread = (
        {moments.x.scale, moments.y.scale} != {"linear"}
        or moments.relatives != "ignore"
        or any(other.role == "confounder" for other in moments.others)
        or (moments.selected_by is not None and "other" in set(moments.selected_by))
    )
    return 2 if misread else 1


def _check_version(archive: Archive) -> None:
    if "format_version" not in archive.names:
        raise InputError(
            f"{archive.path} is not a PReBiM moments file: it has no format_version. "
            "Give the moments.npz from an analysis's folder of results, or one that save_moments wrote."
        )
    version = int(archive.read("format_version", "iu", 0))
    if version > FORMAT_VERSION:
        raise InputError(
            f"{archive.path} has format version {version}, which is newer than this PReBiM ({__version__}) reads "
            f"(up to {FORMAT_VERSION}). Upgrade PReBiM."
        )
    if version < 1:
        raise damaged(archive.path, f"its format_version is {version}")


def _read_metadata(archive: Archive) -> Metadata:
    from pydantic import TypeAdapter, ValidationError

    try:
        return TypeAdapter(Metadata).validate_json(archive.read("metadata", "U", 0).item())
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, ("metadata", *problem["loc"])))
        raise damaged(archive.path, f"{place}: {problem['msg']}") from None
