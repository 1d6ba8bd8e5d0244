"""Each trait's regression on the covariates alone, and the data that cannot support one."""

from dataclasses import replace

import numpy as np

from prebim_core.cohort.likelihoods import Cox, Likelihood, Linear, Logistic, Maximum, Point, maximize
from prebim_core.cohort.working_response import regressors
from prebim_core.errors import InputError
from prebim_core.notes import Note
from prebim_core.records.models import Model, Residuals
from prebim_core.records.phenotypes import Design
from prebim_core.traits import Trait

LEAST_CASES = 10
CASES_PER_TERM = 5  # under this, a warning
OVERSAMPLED = 0.32  # few cohorts have this share of cases, and a study with two controls for each case does
HEAVY_TIES = 0.1
_DETERMINED = 1e-5  # the variance of an outcome that the covariates leave in no doubt


def traits_of(design: Design) -> list[Trait]:
    return [design.x] if design.y is None else [design.x, design.y]


def model_of(design: Design) -> Model:
    assert design.model is not None
    return design.model


def likelihood_of(design: Design, k: int, weights: np.ndarray | None) -> Likelihood | None:
    """None for plain least squares. Sampling on a disease leaves its own odds ratios as they are."""
    trait, values = traits_of(design)[k], design.traits[:, k]
    if trait.scale == "log_odds":
        return Logistic(values, None if trait.prevalence and not design.role else weights)
    if trait.scale == "log_hazard":
        assert design.times is not None
        return Cox(values, design.times[:, k], weights)
    return None if weights is None else Linear(values, weights)


def sampling_weights(design: Design) -> np.ndarray | None:
    """The inverse of each sample's chance of being drawn, where a disease's prevalence in the population is given."""
    given = [(trait.prevalence, design.traits[:, k]) for k, trait in enumerate(traits_of(design)) if trait.prevalence]
    if len(given) > 1:
        raise InputError(
            f'Both "{design.x.name}" and "{traits_of(design)[1].name}" have a prevalence. Give it only for the disease '
            "whose cases and controls were sampled."
        )
    for prevalence, cases in given:
        if 0 < (share := cases.mean()) < 1:
            return np.where(cases == 1, prevalence / share, (1 - prevalence) / (1 - share))
    return None


def with_regressions(design: Design) -> Design:
    """The design and its other traits', each with a model that ignores relatives."""
    weights = sampling_weights(design)
    others = [_with_own(other, None if weights is None else weights[other.rows]) for other in design.others]
    added = [note for old, new in zip(design.others, others, strict=True) for note in new.notes[len(old.notes) :]]
    design = _with_own(design, weights)
    return replace(design, others=tuple(others), notes=(*design.notes, *sampling_notes(design), *added))


def _with_own(design: Design, weights: np.ndarray | None) -> Design:
    residuals, predictors, fitted = np.full((3, *design.traits.shape), np.nan)
    notes: list[Note] = []
    for k, trait in enumerate(traits_of(design)):
        values = design.traits[:, k]
        if (likelihood := likelihood_of(design, k, weights)) is None:
            predictors[:, k] = values.mean() + design.basis @ (design.basis.T @ (values - values.mean()))
            residuals[:, k] = values - predictors[:, k]
            continue
        point = _fit(design, trait, likelihood, notes)
        predictors[:, k], residuals[:, k] = point.eta, point.working_residuals()
        if trait.scale != "linear":
            fitted[:, k] = values - point.residuals / likelihood.weights
    covariance = residuals.T @ residuals / (len(residuals) - design.basis.shape[1])
    model = Model(Residuals(residuals, covariance), predictors, fitted, weights)
    return replace(design, model=model, notes=(*design.notes, *notes))


def count_cases(trait: Trait, values: np.ndarray) -> tuple[int, str]:
    """What limits the regression: the events, or the fewer of the cases and the controls."""
    cases = int(values.sum())
    if trait.scale == "log_hazard":
        return cases, "events"
    return (cases, "cases") if 2 * cases <= len(values) else (len(values) - cases, "controls")


def check_cases(trait: Trait, values: np.ndarray, n_snps: int, n_covariates: int) -> list[Note]:
    if trait.scale == "linear":
        return []
    (count, what), terms = count_cases(trait, values), n_snps + n_covariates
    facts = f'"{trait.name}" has {count:,} {what} among the {len(values):,} analysed samples'
    listed = f"{n_snps:,} SNPs and " * bool(n_snps) + f"{n_covariates:,} covariate columns"
    remedy = "Use fewer covariates" + " or SNPs" * bool(n_snps) + ", or a larger sample."
    if count < LEAST_CASES:
        raise InputError(f"{facts}: too few {what}, as a regression needs at least {LEAST_CASES}. Check its coding.")
    if count <= terms:
        raise InputError(f"{facts}: too few {what} for a regression on {listed}. {remedy}")
    if n_snps and count < CASES_PER_TERM * terms:
        message = f"{facts}, which is few for a regression on {listed}: its effects may be overstated."
        return [Note("warning", "few_cases", message, remedy)]
    return []


def _fit(design: Design, trait: Trait, likelihood: Likelihood, notes: list[Note]) -> Point:
    check_cases(trait, likelihood.values, 0, design.basis.shape[1] - 1)

    def on_first(count: int) -> Maximum:
        return maximize(likelihood, regressors(likelihood, design.basis[:, :count]), likelihood.at(likelihood.start()))

    found = on_first(design.basis.shape[1])
    if found.unbounded and trait.scale != "linear":
        fatal = _is_fatal(likelihood, found)
        # The basis follows the order of the covariates, so the culprit is the first with which the fault appears.
        low, high = 1, design.basis.shape[1]
        while high - low > 1:
            tried = on_first(middle := (low + high) // 2)
            faulty = tried.unbounded and (not fatal or _is_fatal(likelihood, tried))
            low, high = (low, middle) if faulty else (middle, high)
        culprit = design.basis_terms[high - 2]
        groups = "the cases from the controls" if trait.scale == "log_odds" else "those with an event from the rest"
        if fatal:
            raise InputError(
                f'The covariate "{culprit}" separates {groups} of "{trait.name}", alone or with those before it, '
                "so no effect can be estimated. Take it out of the covariates: it may be a consequence of the trait."
            )
        message = (
            f'The covariate "{culprit}" partly separates {groups} of "{trait.name}": some of its values occur in only '
            "one of the two groups. Samples with those values say nothing of this trait's effects."
        )
        advice = "If the covariate is a consequence of the trait, take it out. Otherwise merge its rare levels."
        notes.append(Note("warning", "covariate_separates", message, advice))
    if isinstance(likelihood, Cox) and (tied := likelihood.tie_hazard()) > HEAVY_TIES:
        message = (
            f'The times of "{trait.name}" are coarse: at a typical event, {tied:.0%} of those at risk have theirs at '
            f"the same time. That shrinks log hazard ratios by about {tied / 2:.0%}."
        )
        notes.append(Note("warning", "tied_times", message, "Give the times in finer units, such as days."))
    return found.point


def _is_fatal(likelihood: Likelihood, found: Maximum) -> bool:
    """Whether the separation leaves too few cases and controls to compare."""
    in_doubt, cases = found.point.variances > _DETERMINED * likelihood.weights, likelihood.values == 1
    left = [(np.count_nonzero(in_doubt & group), np.count_nonzero(group)) for group in (cases, ~cases)]
    return not found.converged or any(count < min(LEAST_CASES, total) for count, total in left)


def sampling_notes(design: Design) -> list[Note]:
    notes = []
    for k, trait in enumerate(traits_of(design) if design.y else []):
        share, other = design.traits[:, k].mean(), traits_of(design)[1 - k].name
        if trait.prevalence:
            message = (
                f'{share:.1%} of the samples are cases of "{trait.name}". For the effects on "{other}" they were '
                f"weighted to the population's prevalence, {100 * trait.prevalence:.3g}%."
            )
            notes.append(Note("info", "case_control_weights", message))
        elif trait.scale == "log_odds" and share > OVERSAMPLED:
            message = (
                f'{share:.0%} of the samples are cases of "{trait.name}". If cases were oversampled, its SNPs show a '
                f'false effect on "{other}", and the effect of "{other}" on it is somewhat biased.'
            )
            advice = "Give the disease's `prevalence` in the population, even if it is that of the sample."
            notes.append(Note("warning", "cases_may_be_oversampled", message, advice))
    return notes
