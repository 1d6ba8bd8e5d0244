"""The sufficient statistics: all that the estimators know of a cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from prebim_core.errors import InputError
from prebim_core.estimates import DEFAULT_P
from prebim_core.notes import Note
from prebim_core.summaries import OtherTrait
from prebim_core.traits import SCALES, Trait
from prebim_core.variants import Variants

FOLDS = 20
OWNERS = ("x", "y", "both", "other", "")
RELATIVES = ("ignore", "mixed_model", "within_family")
TOLERANCE = 1e-6  # on the scale of correlations: lets through matrices that were once single precision


@dataclass(frozen=True)
class Moments:
    """The sufficient statistics of a cohort: D'D, where D is [G, X, Y] less its regression on the covariates.

    G holds the allele counts of m SNPs. Construction checks every field and raises InputError. Afterwards the arrays
    are float64, `variants` is never None, `names` has moved into it, and `fold_sizes` is there whenever `folds` is.

    Parameters
    ----------
    cross_products : (m + 2, m + 2) array
        D'D. The intercept is always among the covariates, so the columns of D are centred.
    n : int
        The number of samples.
    folds : (k, m + 2, m + 2) array, optional
        The same products within k disjoint groups of the rows of D. They sum to `cross_products`.
    fold_sizes : (k,) array, optional
        The samples in each fold; by default, as even as can be.
    names : sequence of str, optional
        The SNPs' names, perhaps followed by the traits': short for `variants`, `x` and `y`.
    n_covariates : int
        The columns that were regressed out besides the intercept.
    variants : Variants, optional
        The SNPs' positions and alleles, by which cohorts are harmonised for pooling.
    eaf : (m,) array, optional
        The frequencies of the effect alleles.
    x, y : Trait, optional
    covariates : tuple of str
        The names of the terms that were regressed out.
    cohort : str
        A hash of the analysed samples' IDs, which guards against pooling a cohort twice.
    selected_in_sample : bool
        Whether the SNPs come from a scan of these same samples.
    notes : tuple of Note
        From the stages before, so that a refit repeats their warnings.
    pooled_from : tuple of str
        A fingerprint of each cohort that was pooled into these.
    selected_by, selection_p, others : optional
        Whose SNP each is, and the SNPs' effects on confounders and negative controls, as in `Summaries`.
    marginal : (m, 4) array, optional
        `beta_x, se_x, beta_y, se_y` as a GWAS gives them, where those are not the least-squares effects in D.
    relatives : {"ignore", "mixed_model", "within_family"}
        How the rows of D allow for relatives.
    excess_products : (3, m, m) array, optional
        For a sandwich variance: the sum over samples of g g' (q - mean q), where g is a row of G, and q is r_x²,
        r_x r_y and r_y² for the traits' residuals r given all SNPs.

    Examples
    --------
    >>> import numpy as np
    >>> import prebim_core as pb
    >>> rows = np.random.default_rng(1).normal(size=(500, 4))  # two SNPs, X and Y
    >>> rows -= rows.mean(axis=0)
    >>> moments = pb.Moments(rows.T @ rows, 500, names=["rs1", "rs2", "bmi", "sbp"])
    >>> moments.subset([1]).variants.snp.tolist(), moments.swapped().x.name
    (['rs2'], 'sbp')
    """

    cross_products: np.ndarray
    n: int
    folds: np.ndarray | None = None
    fold_sizes: np.ndarray | None = None
    names: Sequence[str] | np.ndarray | None = field(default=None, repr=False)
    n_covariates: int = 0
    variants: Variants = None  # type: ignore[assignment]
    eaf: np.ndarray | None = None
    x: Trait = field(default_factory=lambda: Trait("X"))
    y: Trait = field(default_factory=lambda: Trait("Y"))
    covariates: tuple[str, ...] = ()
    cohort: str = ""
    selected_in_sample: bool = False
    notes: tuple[Note, ...] = ()
    pooled_from: tuple[str, ...] = ()
    selected_by: np.ndarray | None = None
    selection_p: float = DEFAULT_P
    others: tuple[OtherTrait, ...] = ()
    marginal: np.ndarray | None = None
    relatives: str = "ignore"
    excess_products: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.names is None and self.variants is None:
            labels = list(getattr(self.cross_products, "columns", ()))
            self._set(names=labels if labels and all(isinstance(label, str) for label in labels) else None)
        self._set(cross_products=_square(self.cross_products))
        self._settle_counts()
        self._settle_names()
        scale = _scale(self.cross_products, (self.x, self.y))
        self._set(cross_products=_symmetric_semidefinite(self.cross_products, scale))
        self._settle_folds(scale)
        self._settle_fold_sizes()
        self._settle_frequencies()
        self._settle_design()
        self._settle_effects()

    @property
    def n_snps(self) -> int:
        """The number of SNPs, m."""
        return len(self.cross_products) - 2

    def subset(self, snps: Sequence[int] | np.ndarray) -> "Moments":
        """Keep some of the SNPs.

        Parameters
        ----------
        snps : sequence of int, or mask
            Their rows, in the order wanted.

        Returns
        -------
        Moments
        """
        chosen = np.asarray(snps)
        rows = np.arange(self.n_snps)[chosen if chosen.dtype == bool else chosen.astype(np.int64)]
        return self._take(
            np.append(rows, [-2, -1]),
            variants=self.variants.take(rows),
            others=tuple(other.take(rows) for other in self.others),
            excess_products=None if self.excess_products is None else self.excess_products[:, rows[:, None], rows],
            **{name: v[rows] for name in ("eaf", "selected_by", "marginal") if (v := getattr(self, name)) is not None},
        )

    def flipped(self, snps: np.ndarray) -> "Moments":
        """Count the other allele of some SNPs. That turns G into 2 - G, which after centring is -G.

        Parameters
        ----------
        snps : mask

        Returns
        -------
        Moments
        """
        sign = np.where(snps, -1.0, 1.0)
        signs = np.outer(*[np.append(sign, [1.0, 1.0])] * 2)
        alleles = np.array([self.variants.effect_allele, self.variants.other_allele])
        effect_allele, other_allele = np.where(snps, alleles[::-1], alleles)
        return replace(
            self,
            cross_products=self.cross_products * signs,
            folds=None if self.folds is None else self.folds * signs,
            variants=replace(self.variants, effect_allele=effect_allele, other_allele=other_allele),
            eaf=None if self.eaf is None else np.where(snps, 1 - self.eaf, self.eaf),
            others=tuple(replace(other, beta=other.beta * sign) for other in self.others),
            marginal=None if self.marginal is None else self.marginal * sign[:, None] ** [1, 0, 1, 0],
            excess_products=None if self.excess_products is None else self.excess_products * signs[:-2, :-2],
        )

    def swapped(self) -> "Moments":
        """Exchange X and Y.

        Returns
        -------
        Moments
        """
        by = self.selected_by
        return self._take(
            np.append(np.arange(self.n_snps), [-1, -2]),
            x=self.y,
            y=self.x,
            selected_by=None if by is None else [{"x": "y", "y": "x"}.get(owner, owner) for owner in by],
            others=tuple(replace(other, correlations=other.correlations[::-1]) for other in self.others),
            marginal=None if self.marginal is None else self.marginal[:, [2, 3, 0, 1]],
            excess_products=None if self.excess_products is None else self.excess_products[::-1],
        )

    def without_folds(self) -> "Moments":
        """Drop the folds, which take most of the memory.

        Returns
        -------
        Moments
        """
        return self if self.folds is None else replace(self, folds=None, fold_sizes=None)

    def _take(self, columns: np.ndarray, **changes: Any) -> "Moments":
        rows = columns[:, None]
        folds = None if self.folds is None else self.folds[:, rows, columns]
        return replace(self, cross_products=self.cross_products[rows, columns], folds=folds, **changes)

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _settle_counts(self) -> None:
        self._set(n=_count(self.n, "n, the number of samples,"), n_covariates=_count(self.n_covariates, "n_covariates"))
        if self.n < self.n_covariates + 2:
            raise InputError(
                f"n is {self.n}, which leaves no variation once the intercept and {self.n_covariates} covariates "
                "are regressed out. Give the number of samples behind the cross-products."
            )

    def _settle_names(self) -> None:
        m = self.n_snps
        if self.names is not None:
            if np.ndim(self.names) != 1 or len(self.names) not in (m, m + 2):
                raise InputError(f"names must list the {m} SNPs, and may end with the names of X and Y.")
            names = [str(name) for name in self.names]
            if len(names) > m:
                self._set(x=replace(self.x, name=names[m]), y=replace(self.y, name=names[m + 1]))
            named = Variants.named(names[:m])
            self._set(names=None, variants=named if self.variants is None else replace(self.variants, snp=named.snp))
        elif self.variants is None:
            self._set(variants=numbered_variants(m))
        if any(len(column) != m for column in vars(self.variants).values()):
            raise InputError(f"variants must describe the {m} SNPs of the cross-products, in each of its fields.")

    def _settle_folds(self, scale: np.ndarray) -> None:
        if self.folds is None:
            return
        folds, shape = _numbers(self.folds, "folds"), self.cross_products.shape
        if folds.shape[1:] != shape or len(folds) < 2:
            raise InputError(f"folds has the shape {folds.shape}. It must be two or more matrices of shape {shape}.")
        # Written so that a NaN fails it.
        if not (np.abs(folds.sum(axis=0) - self.cross_products) <= TOLERANCE * scale).all():
            raise InputError(
                "The folds do not sum to the cross-products. Centre the whole sample once, then split it into folds."
            )
        even = (self.n + np.arange(len(folds))[::-1]) // len(folds)
        self._set(folds=folds, fold_sizes=even if self.fold_sizes is None else self.fold_sizes)

    def _settle_fold_sizes(self) -> None:
        if self.fold_sizes is None:
            return
        sizes = _numbers(self.fold_sizes, "fold_sizes")
        shape = (sizes.size if self.folds is None else len(self.folds),)
        if sizes.shape != shape or sizes.sum() != self.n or sizes.min() < 0 or (sizes % 1).any():
            raise InputError(f"fold_sizes must be {shape[0]} whole numbers that sum to n, which is {self.n}.")
        self._set(fold_sizes=sizes.astype(np.int64))

    def _settle_frequencies(self) -> None:
        if self.eaf is not None:
            eaf = _numbers(self.eaf, "eaf")
            if eaf.shape != (self.n_snps,) or ((eaf < -TOLERANCE) | (eaf > 1 + TOLERANCE)).any():
                raise InputError(f"eaf must be {self.n_snps} frequencies between 0 and 1, or NaN where unknown.")
            self._set(eaf=eaf)

    def _settle_design(self) -> None:
        if self.selected_by is not None:
            owners = np.asarray(self.selected_by, dtype=object)
            if owners.shape != (self.n_snps,) or not all(owner in OWNERS for owner in owners):
                raise InputError(f'selected_by must be "x", "y", "both", "other" or "" for each of {self.n_snps} SNPs.')
            self._set(selected_by=owners)
        if not isinstance(self.selection_p, Real) or not 0 < float(self.selection_p) <= 1:
            raise InputError(f"selection_p is {self.selection_p!r}, but must be above 0 and at most 1.")
        if self.relatives not in RELATIVES:
            raise InputError(f"relatives is {self.relatives!r}, but must be one of {', '.join(RELATIVES)}.")
        for trait in (self.x, self.y, *(other.trait for other in self.others)):
            if trait.scale not in SCALES.values():
                raise InputError(f'The scale of "{trait.name}" must be linear, log_odds or log_hazard.')

    def _settle_effects(self) -> None:
        m = self.n_snps
        for name, shape in (("marginal", (m, 4)), ("excess_products", (3, m, m))):
            if getattr(self, name) is not None:
                self._set(**{name: _numbers(getattr(self, name), name)})
                if getattr(self, name).shape != shape:
                    raise InputError(f"{name} has the shape {getattr(self, name).shape}, but must have {shape}.")
        for other in self.others:
            shapes = {np.shape(column) for column in (other.beta, other.se, other.own) if column is not None}
            if shapes != {(m,)} or other.role not in ("confounder", "negative_control"):
                raise InputError(
                    f'"{other.trait.name}" must be a confounder or a negative_control, with effects of all {m} SNPs.'
                )


@lru_cache(maxsize=16)
def numbered_variants(count: int) -> Variants:
    """Name SNPs that were given no names.

    Parameters
    ----------
    count : int

    Returns
    -------
    Variants
        Shared between callers, so read-only.

    Examples
    --------
    >>> numbered_variants(2).snp.tolist()
    ['G1', 'G2']
    """
    variants = Variants.named([f"G{j + 1}" for j in range(count)])
    for column in variants.columns().values():
        column.flags.writeable = False
    return variants


def _numbers(value: Any, name: str) -> np.ndarray:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiuO":
            return np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be an array of real numbers, with rows of equal length.")


def _count(value: Any, name: str) -> int:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < 2**53 or value % 1:
        raise InputError(f"{name} must be a whole number that is not negative; it is {value!r}.")
    return int(float(value))


def _square(value: Any) -> np.ndarray:
    matrix = _numbers(value, "cross_products")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise InputError(
            f"cross_products has the shape {matrix.shape}. It must be square, with a row for each SNP, then X, then Y."
        )
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"cross_products[{row}, {column}] is {matrix[row, column]}. "
            "Leave out or impute missing values before multiplying."
        )
    return matrix


def _scale(matrix: np.ndarray, traits: tuple[Trait, Trait]) -> np.ndarray:
    """What each entry is divided by to give a correlation."""
    squares = matrix.diagonal().copy()
    for trait, square in zip(traits, squares[-2:], strict=True):
        if square <= 0:
            raise InputError(
                f'The trait "{trait.name}" has a sum of squares of {square:g}, so it does not vary. '
                "The last two rows of cross_products must be X and Y."
            )
    # A monomorphic SNP's entries are rounding noise, to be judged on the scale of the others.
    np.maximum(squares[:-2], 1e-8 * squares[:-2].max(initial=0.0) or 1.0, out=squares[:-2])
    norms = np.sqrt(squares)
    return norms[:, None] * norms


def _symmetric_semidefinite(matrix: np.ndarray, scale: np.ndarray) -> np.ndarray:
    correlation = matrix / scale
    if not (matrix == matrix.T).all():
        gaps = np.abs(correlation - correlation.T)
        if gaps.max() > TOLERANCE:
            row, column = np.unravel_index(gaps.argmax(), gaps.shape)
            raise InputError(
                f"cross_products is not symmetric: [{row}, {column}] is {matrix[row, column]:g} and "
                f"[{column}, {row}] is {matrix[column, row]:g}. Give all of D'D, where D is [G, X, Y] centred."
            )
        matrix = (matrix + matrix.T) / 2
    correlation.flat[:: len(matrix) + 1] += TOLERANCE
    try:
        np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        raise InputError(
            "cross_products is not positive semidefinite, so no data set has these moments. "
            "Compute every entry from the same samples, and keep all digits."
        ) from None
    return matrix
