"""Adds the moments of cohorts that have the same SNPs, alleles and traits."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prebim_core.analysis.align import fingerprints
from prebim_core.methods.iv import COLLINEAR, degrees_of_freedom, marginal_effects
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.summaries import OtherTrait
from prebim_core.traits import Trait


def add_moments(parts: Sequence[Moments], notes: tuple[Note, ...]) -> Moments:
    """Those of the stacked cohorts, each with its own intercept and covariates."""
    sizes = np.array([part.n for part in parts])
    frequencies = [part.eaf for part in parts if part.eaf is not None]
    has_marginal = any(part.marginal is not None for part in parts)
    weighted = parts
    for column, trait in ((-2, parts[0].x), (-1, parts[0].y)):
        if trait.scale != "linear":
            weighted = _by_information(weighted, column)
    folds = _sum([part.folds for part in weighted])
    return Moments(
        np.sum([part.cross_products for part in weighted], axis=0),
        sizes.sum(),
        folds=folds,
        fold_sizes=None if folds is None else _sum([part.fold_sizes for part in parts]),
        # Every cohort after the first spends a column on its own intercept.
        n_covariates=sum(part.n_covariates + 1 for part in parts) - 1,
        variants=parts[0].variants,
        eaf=np.average(frequencies, axis=0, weights=sizes) if len(frequencies) == len(parts) else None,
        x=_stack_trait([part.x for part in parts], sizes),
        y=_stack_trait([part.y for part in parts], sizes),
        covariates=tuple(dict.fromkeys(term for part in parts for term in part.covariates)),
        selected_in_sample=any(part.selected_in_sample for part in parts),
        notes=notes,
        pooled_from=tuple(fingerprint for part in parts for fingerprint in fingerprints(part)),
        selected_by=_owners(parts),
        selection_p=max(part.selection_p for part in parts),
        others=_others(parts),
        marginal=_marginal(parts) if has_marginal else None,
        relatives=next((part.relatives for part in parts if part.relatives != "ignore"), "ignore"),
        excess_products=_sum([part.excess_products for part in weighted]),
    )


def _sum(arrays: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """None unless all are there, in one shape."""
    present = [array for array in arrays if array is not None]
    if len(present) < len(arrays) or len({array.shape for array in present}) > 1:
        return None
    return sum(present[1:], present[0])


def _by_information(parts: Sequence[Moments], column: int) -> list[Moments]:
    """Rewrites a disease's working response z, so that plain sums weight each cohort by its information.

    In cohort k the SNPs' joint effects have the information w_k G'G, where 1 / w_k is the variance of z: it is
    smaller where cases are rarer. With c_k = w_k / mean w, the inverse-variance mean of the cohorts' effects is

        b = (Σ c_k G'G)⁻¹ Σ c_k G'z.

    Put Gb + c_k (z - Gb) in the place of z. Least squares on the stacked cohorts then returns b, with the residual
    variance 1 / mean w that its standard errors need.
    """
    dof = np.array([degrees_of_freedom(part) for part in parts])
    weights = dof / np.array([part.cross_products[column, column] for part in parts])
    weights /= np.average(weights, weights=dof)
    total = np.tensordot(weights, [part.cross_products for part in parts], axes=1)
    squares = total.diagonal()[:-2]
    effects = np.linalg.solve(total[:-2, :-2] + np.diag(COLLINEAR * squares + (squares == 0)), total[:-2, column])

    def rewritten(part: Moments, weight: float) -> Moments:
        combination = np.append((1 - weight) * effects, [0.0, 0.0])
        combination[column] = weight
        powers = np.array([2, 1, 0] if column == -2 else [0, 1, 2])[:, None, None]
        return replace(
            part,
            cross_products=_with_column(part.cross_products, column, combination),
            folds=None if part.folds is None else _with_column(part.folds, column, combination),
            excess_products=None if part.excess_products is None else part.excess_products * weight**powers,
        )

    return [rewritten(part, weight) for part, weight in zip(parts, weights, strict=True)]


def _with_column(products: np.ndarray, column: int, combination: np.ndarray) -> np.ndarray:
    """The cross-products after one column is replaced by a linear combination of all."""
    products, row = products.copy(), products @ combination
    products[..., column, :] = products[..., :, column] = row
    products[..., column, column] = row @ combination
    return products


def _stack_trait(traits: Sequence[Trait], sizes: np.ndarray) -> Trait:
    """With the mean and standard deviation that the stacked column would have. What cannot be added is dropped."""

    def total(counts: list[int | None]) -> int | None:
        return None if None in counts else sum(filter(None, counts))

    means, sds = np.array([(trait.mean, trait.sd) for trait in traits], dtype=float).T
    mean = float(np.average(means, weights=sizes))
    sd = math.sqrt(((sizes - 1) @ sds**2 + sizes @ (means - mean) ** 2) / (sizes.sum() - 1))
    return replace(
        traits[0],
        mean=None if math.isnan(mean) else mean,
        sd=None if math.isnan(sd) else sd,
        binary=all(trait.binary for trait in traits),
        cases=total([trait.cases for trait in traits]),
        n=total([trait.n for trait in traits]),
        case=traits[0].case if len({trait.case for trait in traits}) == 1 else "",
        follow_up=None,
        heritability=None,
        prevalence=traits[0].prevalence if len({trait.prevalence for trait in traits}) == 1 else None,
    )


def _owners(parts: Sequence[Moments]) -> np.ndarray | None:
    """A SNP is a trait's own if it is in any cohort."""
    if all(part.selected_by is None for part in parts):
        return None
    owners = np.array([[""] * part.n_snps if part.selected_by is None else part.selected_by for part in parts], object)
    of_x, of_y = (((owners == trait) | (owners == "both")).any(axis=0) for trait in "xy")
    choices = {"both": of_x & of_y, "x": of_x, "y": of_y, "other": (owners == "other").all(axis=0)}
    return np.select(list(choices.values()), list(choices), "").astype(object)


def _inverse_variance(beta: np.ndarray, se: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fixed-effect meta-analysis along the first axis, of the effects that are known."""
    known = np.isfinite(beta) & (se > 0)
    weights = np.where(known, se, np.inf) ** -2.0
    total = np.where(known.any(axis=0), weights.sum(axis=0), np.nan)
    return (weights * np.where(known, beta, 0)).sum(axis=0) / total, total**-0.5


def _marginal(parts: Sequence[Moments]) -> np.ndarray:
    effects = np.array([[e.beta_x, e.se_x, e.beta_y, e.se_y] for e in map(marginal_effects, parts)])
    (beta_x, beta_y), (se_x, se_y) = _inverse_variance(effects[:, 0::2], effects[:, 1::2])
    return np.column_stack([beta_x, se_x, beta_y, se_y])


def _others(parts: Sequence[Moments]) -> tuple[OtherTrait, ...]:
    """Each from the cohorts that have it. A published GWAS that several of them used counts once."""
    groups: dict[tuple[str, ...], list[tuple[OtherTrait, int]]] = defaultdict(list)
    for part in parts:
        for other in part.others:
            group = groups[other.trait.name, other.role]
            if not any(_same_study(other, earlier) for earlier, _ in group):
                group.append((other, other.trait.n or part.n))
    pooled = []
    for group in groups.values():
        others, sizes = [other for other, _ in group], np.array([n for _, n in group])
        beta, se = _inverse_variance(np.array([o.beta for o in others]), np.array([o.se for o in others]))
        masks = [other.own for other in others if other.own is not None]
        # The errors are shared only in the cohorts that have the trait.
        share = math.sqrt(min(sizes.sum() / sum(part.n for part in parts), 1))
        with_x, with_y = share * np.average([other.correlations for other in others], axis=0, weights=sizes)
        trait = _stack_trait([other.trait for other in others], sizes) if others[1:] else others[0].trait
        own = np.any(masks, axis=0) if masks else None
        pooled.append(OtherTrait(trait, others[0].role, beta, se, own, (float(with_x), float(with_y))))
    return tuple(pooled)


def _same_study(first: OtherTrait, second: OtherTrait) -> bool:
    equal = (first.beta == second.beta) & (first.se == second.se)
    return bool(2 * equal.sum() > (np.isfinite(first.beta) & np.isfinite(second.beta)).sum())
