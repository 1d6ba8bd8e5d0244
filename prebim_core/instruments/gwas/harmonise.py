"""From two traits' sources to independent SNPs with both effects for one allele."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from prebim_core.errors import InputError, first_few
from prebim_core.instruments.clump import clump, only_others, strongest_first
from prebim_core.instruments.extract import screen_candidates
from prebim_core.instruments.gwas.effects import Effects
from prebim_core.instruments.gwas.overlap import FEWEST, null_correlation
from prebim_core.instruments.gwas.proxies import find_proxies
from prebim_core.instruments.gwas.reference import Reference, evenly
from prebim_core.instruments.gwas.sources import Cohort, Gwas, Source
from prebim_core.instruments.gwas.table import Harmonised
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.snp_lists.exclusions import Exclusions
from prebim_core.notes import Note, Step
from prebim_core.records.gwas import PROXY_R2, Harmonising, Study
from prebim_core.records.instruments import MAX_INSTRUMENTS, Candidates, Dropped, Pruning, selected_by
from prebim_core.records.qc import VariantFilters
from prebim_core.records.samples import Samples
from prebim_core.summaries import OtherTrait, Summaries, joint_chi2
from prebim_core.variants import genome_order

MAX_ASSOCIATED = 1_000_000  # before clumping
_NULL_SNPS = {Gwas: 300_000, Cohort: 20_000}  # the cohort's must be tested first
_SAME_TRAIT = 0.98
_STEPS = {
    "top_hits_only": "The other study has only its top hits",
    "missing_value": "No sample size",
    "no_variation": "No variation in the analysed samples",
    "strand_ambiguous": "A/T or C/G, of unknown strand",
    "frequency_mismatch": "Frequency of the reference's other allele",
    "not_in_gwas": f"Not in the other study, and no proxy (r² ≥ {PROXY_R2:g})",
    "not_associated": "Not associated once its strand is known",
}

AnyStudy = Gwas | Cohort


@dataclass(frozen=True)
class _Pool:
    """The SNPs that are still in, in the reference's order. Each step narrows them."""

    candidates: Candidates
    numbers: np.ndarray
    listed: np.ndarray  # by the user for X or Y, so that no threshold applies
    effects: tuple[Effects, ...]  # of each study

    def take(self, rows: np.ndarray) -> "_Pool":
        effects = tuple(one.take(rows) for one in self.effects)
        return _Pool(self.candidates.take(rows), self.numbers[rows], self.listed[rows], effects)

    def without(self, reasons: np.ndarray, labels: dict[str, str] = _STEPS, setting: str = "") -> "_Pool":
        found, gone = self.candidates, np.flatnonzero(reasons != "")
        counts, steps, left = Counter(reason.partition(":")[0] for reason in reasons[gone]), [], len(reasons)
        for code in (code for code in labels if counts[code] or setting):
            steps.append(Step(labels[code], counts[code], left := left - counts[code], setting))
        dropped = (*found.dropped, *map(Dropped, found.listed_as[gone], reasons[gone]))
        told = replace(found, dropped=dropped, flow=(*found.flow, *steps))
        return replace(self, candidates=told).take(np.flatnonzero(reasons == ""))

    @property
    def owners(self) -> np.ndarray:
        assert self.candidates.owners is not None
        return self.candidates.owners

    def chi2(self, correlation: float) -> np.ndarray:
        x, y = self.effects[:2]
        return joint_chi2(x.beta / x.se, y.beta / y.se, correlation)


def harmonise(
    sources: Sequence[Source],
    files: Sequence[Genotypes],
    samples: Samples,
    filters: VariantFilters,
    exclusions: Exclusions,
    pruning: Pruning,
    p: float,
    error_correlation: float | None = None,
    listed: Candidates | None = None,
    threads: int = 1,
) -> Harmonised:
    """`sources` are X, Y, then any other traits. `listed` are the analysis's own SNPs, which replace X's and Y's."""
    reference = Reference(files, samples, threads)
    studies = [_opened(source, reference, p) for source in sources]
    correlation, how, null_snps = _error_correlation(studies[0], studies[1], error_correlation)
    threshold = -2 * math.log(p)

    pool = _gather(sources, studies, listed, correlation, threshold)
    screened, examined = screen_candidates(pool.candidates, files, samples, filters, exclusions, threads)
    passed = np.searchsorted(pool.numbers, reference.numbers(screened))
    pool = replace(pool.take(passed), candidates=screened)
    eaf = np.concatenate([np.empty(0), *(part.stats.eaf for part in examined)])[passed]
    pool = replace(pool, effects=tuple(_settled(study, k, pool, eaf) for k, study in enumerate(studies)))
    pool = _with_proxies(pool, studies, exclusions)
    pool = pool.without(_unusable(pool, studies))
    pool.owners[:, -1] &= pool.listed | (pool.chi2(correlation) >= threshold)
    pool = pool.without(np.where(pool.owners.any(axis=1), "", f"not_associated: joint p above {p:g}").astype(object))
    pool = _clumped(pool, reference, pruning, correlation)

    joint = (pool.listed | (pool.chi2(correlation) >= threshold)) & ~only_others(pool.candidates)
    effects = tuple(study.exact(own, pool.numbers) for study, own in zip(studies, pool.effects, strict=True))
    eaf, order = reference.frequencies(pool.numbers), genome_order(pool.candidates.variants)
    pool = replace(pool, effects=effects).take(order)
    (x, y), owners = pool.effects[:2], pool.owners
    others = [
        OtherTrait(
            study.study.trait,
            study.study.role,
            own.beta,
            np.where(np.isnan(own.beta), np.nan, own.se),
            owners[:, k] if study.study.role == "confounder" else None,
            (_error_correlation(study, studies[0])[0], _error_correlation(study, studies[1])[0]),
        )
        for k, (study, own) in enumerate(zip(studies[2:], pool.effects[2:], strict=True), 2)
    ]
    about = Harmonising(
        tuple(_described(study, own, pool.numbers) for study, own in zip(studies, pool.effects, strict=True)),
        p,
        len(samples),
        correlation,
        how,
        null_snps,
    )
    notes = (*(note for study in studies for note in study.notes), *pool.candidates.notes, *_notes(about, pool))
    summaries = Summaries(
        pool.candidates.variants,
        x.beta,
        x.se,
        y.beta,
        y.se,
        correlation,
        studies[0].study.trait,
        studies[1].study.trait,
        selected_by=selected_by(owners),
        selection_p=p,
        others=tuple(others),
        eaf=eaf[order],
        notes=tuple(dict.fromkeys(notes)),
        joint=joint[order],
    )
    return Harmonised(summaries, pool.candidates.dropped, pool.candidates.flow, about, (x, y), examined)


def _opened(source: Source, reference: Reference, p: float) -> AnyStudy:
    if source.design is not None:
        return Cohort(source.design, source.role, reference)
    assert source.gwas is not None and source.folder is not None
    return Gwas(source.gwas, source.folder, source.role, reference, p).checked()


def _error_correlation(first: AnyStudy, second: AnyStudy, given: float | None = None) -> tuple[float, str, int]:
    """With where it comes from, and the number of null SNPs. It is rounded to about its standard error."""
    if given is not None:
        return given, "given", 0
    if first.study.top_hits_only or second.study.top_hits_only:
        return 0.0, "assumed", 0
    shared = ~first.reference.palindromic
    for study in (study for study in (first, second) if isinstance(study, Gwas)):
        shared &= study.located.row >= 0
    sample = evenly(np.flatnonzero(shared), min(_NULL_SNPS[type(first)], _NULL_SNPS[type(second)]))
    if len(sample) < FEWEST:
        return 0.0, "assumed", 0
    correlation, count = null_correlation(np.array([first.z(sample), second.z(sample)]))
    if abs(correlation) > _SAME_TRAIT:
        raise InputError(
            f"The z-scores of {first.study.trait.name} and {second.study.trait.name} have a correlation of "
            f"{correlation:.3f}: they are one trait in one sample. Check that each names its own file and columns."
        )
    return round(correlation, 2) + 0.0, "estimated" if count else "assumed", count


def _gather(
    sources: Sequence[Source], studies: Sequence[AnyStudy], listed: Candidates | None, correlation: float, chi2: float
) -> _Pool:
    """Each trait's own SNPs: its list, its scan or its GWAS's hits. Between two whole GWAS, the joint hits too."""
    reference, nothing = studies[0].reference, np.zeros(0, np.int64)
    own, given = [], [] if listed is None else [listed]
    dropped: list[Dropped] = []
    for k, (source, study) in enumerate(zip(sources, studies, strict=True)):
        if source.role == "negative_control" or (listed is not None and k < 2):
            own.append(nothing)
        elif source.candidates is not None:
            own.append(reference.numbers(source.candidates))
            given.append(source.candidates)
        else:
            own.append(study.hits() if isinstance(study, Gwas) else nothing)
            dropped += study.located.lost_hits if isinstance(study, Gwas) else ()
    dropped += [one for part in given for one in part.dropped]
    beyond = [k for k in (0, 1) if _is_out_of_reach(own[k], studies[1 - k])]
    beyond = beyond if len(beyond) == 1 else []
    x, y = studies[:2]
    joint = nothing if listed is None else reference.numbers(listed)
    if isinstance(x, Gwas) and isinstance(y, Gwas) and not beyond and listed is None:
        joint = (
            _joint_hits(x, y, correlation, chi2) if sources[0].candidates is sources[1].candidates is None else joint
        )

    numbers = np.unique(np.concatenate([*own, joint, *map(reference.numbers, given)]))
    if len(numbers) > MAX_ASSOCIATED:
        raise InputError(
            f"{len(numbers):,} SNPs are associated with {x.study.trait.name} or {y.study.trait.name}, and the limit is "
            f"{MAX_ASSOCIATED:,}. Check the files' standard errors, or lower discovery.p."
        )
    effects = tuple(study.read(numbers) for study in studies)
    aliases, is_listed = np.full(len(numbers), "", dtype=object), np.zeros(len(numbers), bool)
    for one in effects:
        aliases += one.name + ";"
    confounders = [source.candidates for source in sources[2:]]
    for part in given:
        at = np.searchsorted(numbers, reference.numbers(part))
        is_listed[at] |= bool(part.lists) and not any(part is one for one in confounders)
        aliases[at] += "" if part.aliases is None else part.aliases + ";"
    owners = np.column_stack([np.isin(numbers, one) for one in (*own, joint)])
    dropped = list({one.snp.lower(): one for one in reversed(dropped)}.values())[::-1]  # both studies may have it
    flow = [Step("Associated or listed SNPs", 0, len(numbers) + len(dropped))]
    flow.append(Step("Not matched to the reference", len(dropped), len(numbers)))
    notes = tuple(note for part in given for note in part.notes)
    found = replace(reference.candidates(numbers), owners=owners, aliases=aliases)
    pool = _Pool(replace(found, dropped=tuple(dropped), flow=tuple(flow), notes=notes), numbers, is_listed, effects)
    for k in beyond:
        reason = f"top_hits_only: {studies[1 - k].study.file} has only the SNPs of its own trait"
        lost = owners[:, k] & ~np.delete(owners, k, axis=1).any(axis=1)
        owners[:, k] = False
        pool = pool.without(np.where(lost, reason, "").astype(object))
    return pool


def _is_out_of_reach(snps: np.ndarray, outcome: AnyStudy) -> bool:
    """The exposure's SNPs that a file of top hits happens to have were chosen by their effect on the outcome."""
    if not isinstance(outcome, Gwas) or not outcome.study.top_hits_only:
        return False
    return not len(snps) or float(np.mean(outcome.located.row[snps] < 0)) > 0.1


def _joint_hits(x: Gwas, y: Gwas, correlation: float, threshold: float) -> np.ndarray:
    """The signs of A/T and C/G SNPs are not known yet, so they get those that favour them."""
    z_x, z_y = x.located.z, y.located.z
    near = np.flatnonzero(z_x**2 + z_y**2 >= 0.99 * threshold * (1 - abs(correlation)))
    z_x, z_y = z_x[near].astype(float), z_y[near].astype(float)
    at_best = joint_chi2(np.abs(z_x), -np.abs(z_y), abs(correlation))
    return near[np.where(x.reference.palindromic[near], at_best, joint_chi2(z_x, z_y, correlation)) >= threshold]


def _settled(study: AnyStudy, k: int, pool: _Pool, eaf: np.ndarray) -> Effects:
    """A further trait of the cohort's is needed only for the SNPs that are left in the end."""
    if isinstance(study, Cohort) and k >= 2:
        return pool.effects[k]
    return study.settled(pool.effects[k], pool.numbers, eaf)


def _with_proxies(pool: _Pool, studies: Sequence[AnyStudy], exclusions: Exclusions) -> _Pool:
    """Where one of X and Y can be used and the other's GWAS has no usable row."""
    effects, reference = list(pool.effects), studies[0].reference
    for k, study, partner in ((0, studies[0], studies[1]), (1, studies[1], studies[0])):
        if not isinstance(study, Gwas) or study.study.top_hits_only:
            continue
        own = effects[k]
        its_hit = np.abs(study.z(pool.numbers)) > study.z_hit  # then its neighbours stand for themselves
        rows = np.flatnonzero((own.reason != "") & (pool.effects[1 - k].reason == "") & ~its_hit)
        usable = (study.located.row >= 0) & ~reference.palindromic
        found = find_proxies(
            reference, pool.numbers[rows], usable, partner.located.z if isinstance(partner, Gwas) else None
        )
        has = found.number >= 0
        if not has.any():
            continue
        numbers, which = np.unique(found.number[has], return_inverse=True)
        variants = reference.candidates(numbers).variants
        theirs = study.settled(study.read(numbers), numbers, reference.frequencies(numbers))
        excluded = exclusions.covers(variants) | exclusions.covers(replace(variants, snp=theirs.name))
        good = ((theirs.reason == "") & ~excluded)[which]
        rows, slope, which = rows[has][good], found.slope[has][good], which[good]
        theirs = theirs.take(which).turned(np.sign(slope))
        theirs = replace(theirs, beta=theirs.beta / np.abs(slope), se=theirs.se / np.abs(slope))
        theirs = replace(theirs, proxy=variants.snp[which], proxy_r2=found.r2[has][good])
        effects[k] = own.take(np.arange(len(pool.numbers)))
        for column, values in zip(vars(effects[k]).values(), vars(theirs).values(), strict=True):
            column[rows] = values
    return replace(pool, effects=tuple(effects))


def _unusable(pool: _Pool, studies: Sequence[AnyStudy]) -> np.ndarray:
    """A SNP needs both effects. One that is only a confounder's needs its effect on that too."""
    x, y = pool.effects[:2]
    reasons = np.where(x.reason == "", y.reason, x.reason)
    for k in range(2, len(studies)):
        lost = pool.owners[:, k] & (pool.effects[k].reason != "")
        pool.owners[lost, k] = False
        lost &= (reasons == "") & ~pool.owners.any(axis=1)
        reasons[lost] = pool.effects[k].reason[lost]
    return reasons


def _strength(pool: _Pool, correlation: float) -> np.ndarray:
    """The joint statistic. A proxy's z may be off by 3 sqrt(1 - r²), which must not displace a SNP that needs none."""
    strength = pool.chi2(correlation)
    for own, proxied in (pool.effects[:2], pool.effects[1::-1]):
        z, at = own.beta / own.se, proxied.proxy != ""
        added = np.abs(proxied.beta / proxied.se - correlation * z) - 3 * np.sqrt(np.abs(1 - proxied.proxy_r2))
        strength[at] = 0.9999 * (z**2 + np.maximum(added, 0) ** 2 / (1 - correlation**2))[at]
    return strength


def _clumped(pool: _Pool, reference: Reference, pruning: Pruning, correlation: float) -> _Pool:
    if pruning.r2 is not None:
        placed = genome_order(pool.candidates.variants)  # ties go by the genome's order, not the files'
        strength = _strength(pool, correlation)
        order = placed[strongest_first(strength[placed], only_others(pool.candidates)[placed])]
        reasons, names = np.full(len(order), "", dtype=object), pool.candidates.variants.snp
        for one in clump(reference.calls, pool.candidates, order, pruning.r2, pruning.kb, reference.threads):
            reasons[one.candidate] = f"in_ld: r2 {one.r2:.2g} with {names[one.kept]}"
        pool = pool.without(reasons, {"in_ld": pruning.label}, "ld.r2")
    if len(pool.numbers) > MAX_INSTRUMENTS:
        raise InputError(
            f"More than {MAX_INSTRUMENTS:,} SNPs are left after clumping, and an analysis takes no more. Lower "
            "discovery.p, or clump harder with a lower ld.r2 or a wider ld.kb."
        )
    return pool


def _described(study: AnyStudy, effects: Effects, numbers: np.ndarray) -> Study:
    if isinstance(study, Cohort):
        return study.study
    direct = numbers[(effects.reason == "") & (effects.proxy == "")]
    palindromic = study.reference.palindromic[direct]
    return replace(
        study.study,
        swapped=int((study.located.way[direct] < 0)[~palindromic].sum()),
        other_strand=int(study.located.other_strand[direct].sum()),
        palindromic=int(palindromic.sum()),
        proxies=int((effects.proxy != "").sum()),
    )


def _notes(about: Harmonising, pool: _Pool) -> list[Note]:
    notes = []
    if about.correlation_source == "estimated":
        message = (
            f"The correlation of the two studies' errors, which shared samples cause, is {about.error_correlation:g} "
            f"among {about.null_snps:,} null SNPs. Otherwise set error_correlation."
        )
        notes.append(Note("info", "error_correlation", message))
    elif about.correlation_source == "assumed":
        message = (
            "The two studies share too few null SNPs to estimate their overlap, and are assumed to share no samples. "
            "Otherwise set error_correlation."
        )
        notes.append(Note("info", "assumed_separate", message))
    for study, effects in zip(about.studies[:2], pool.effects, strict=False):
        if study.proxies:
            at = effects.proxy != ""
            pairs = first_few(pool.candidates.variants.snp[at] + " (by " + effects.proxy[at] + ")")
            message = f"In {study.file}, LD proxies stand in for {study.proxies:,} of the SNPs: {pairs}."
            notes.append(Note("info", "proxies", message))
    return notes
