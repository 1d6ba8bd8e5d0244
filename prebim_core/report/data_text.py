"""The methods section's sentences on the data: the design, samples, traits and SNPs."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from prebim_core.notes import Step
from prebim_core.records.alleles import AMBIGUOUS_MAF
from prebim_core.records.context import Context
from prebim_core.records.gwas import PROXY_KB, PROXY_R2, Harmonising, Study
from prebim_core.records.models import ModelSummary
from prebim_core.report.findings import RATIOS, is_disease
from prebim_core.report.formats import counted, first_of, in_runs, joined, listing, number, threshold
from prebim_core.result import Result
from prebim_core.traits import Trait

SIBSHIPS = {
    "family_column": "from a column of the phenotypes",
    "parents": "from the parents in the genotype files",
    "kinship": "from kinship",
}
TRANSFORMS = {
    "log": "was log-transformed",
    "standardize": "was standardized",
    "inverse_normal": "was transformed to normal scores by rank",
}


def design(result: Result, context: Context) -> str:
    x, y = result.x.name, result.y.name
    if context.studies:
        data = " and ".join(map(_source, context.studies[:2]))
    elif result.n is None:
        data = "per-SNP summary statistics"
    elif cohorts := len(set(result.cohorts["cohort"])):
        data = (
            f"the pooled cross-products of {cohorts} cohorts, each with its own intercept ({result.n:,} samples in all)"
        )
    else:
        data = f"genotypes and traits measured in the same {result.n:,} samples"
    kind = f"{'two-sample ' * bool(context.studies)}Mendelian randomization"
    if result.settings.directions == "both":
        return f"We used bi-directional {kind} to study the effects of {x} and {y} on each other, with {data}."
    exposure, outcome = (x, y) if result.settings.directions == "x_to_y" else (y, x)
    return (
        f"We used {kind} to study the effect of {exposure} on {outcome}, with {data}, "
        "and assumed that there is no effect the other way."
    )


def _source(study: Study) -> str:
    trait = study.trait
    sizes = [counted(round(n), noun) for n, noun in ((trait.n, "sample"), (trait.cases, "case")) if n]
    details = ", ".join(filter(None, [study.file, *sizes]))
    source = f"a GWAS of {trait.name}" if study.file else f"the cohort's measurements of {trait.name}"
    return f"{source} ({details})" if details else source


def samples(result: Result, context: Context) -> str:
    steps = context.whole_sample_flow
    if not steps:
        return ""
    noun = "genotyped sample" if context.sample_flow else "reference sample"
    if not (removed := _removed(steps)):
        return f"No {noun} was left out." if context.sample_flow else ""
    return f"Of {counted(steps[0].remaining, noun)}, we left out {removed}."


def _removed(steps: Sequence[Step]) -> str:
    """Such as "12 (missing rate above 0.05) and 3 (related)"."""
    removed = [(step.removed, re.sub(r" \((.*)\)$", r", \1", step.label)) for step in steps if step.removed > 0]
    return listing([f"{count:,} ({_lowered(label)})" for count, label in removed])


def _lowered(label: str) -> str:
    """Only words of ours lose their capital: a label may begin with a name."""
    ours = ("Missing", "No", "Not", "In", "On", "Related", "Heterozygosity", "Outside", "Absent", "Minor", "Joint")
    return label[0].lower() + label[1:] if label.partition(" ")[0] in ours else label


def relatives(result: Result, context: Context) -> str:
    parts = []
    if kinship := context.kinship:
        estimated = f"We estimated kinship by KING-robust (Manichaikul et al. 2010) on {kinship.n_variants:,} variants"
        parts.append(
            f"{estimated if kinship.n_variants else 'We took kinship from a table'}: "
            f"{counted(kinship.related, 'sample')} had a relative of third degree or closer."
        )
    model = context.model or ModelSummary(result.relatives)
    if model.relatives == "mixed_model":
        matrix = {
            "dense": f", with a relationship matrix of all pairs from {counted(model.n_variants, 'variant')}",
            "close_pairs": f", with a sparse relationship matrix of {counted(model.n_pairs, 'close pair')}",
        }
        parts.append(f"We allowed for relatives by a linear mixed model{matrix.get(model.matrix, '')}.")
        parts.append(_heritability(result, context, model))
    elif model.relatives == "within_family":
        found = f" in {counted(model.n_families, 'sibship')} ({SIBSHIPS[model.source]})" if model.source else ""
        parts.append(f"We compared siblings{found}, by subtracting each sibship's means (Brumpton et al. 2020).")
    return joined(*parts)


def _heritability(result: Result, context: Context, model: ModelSummary) -> str:
    measured = [study.trait for study in context.studies[:2] if not study.file] or [result.x, result.y]
    values = [
        f"{trait.heritability:.2f}{'' if math.isnan(se) else f' (SE {se:.2f})'} for {trait.name}"
        + " on the observed scale" * (is_disease(trait) or trait.binary)
        for trait, se in zip(measured, model.heritability_se or [math.nan] * 2, strict=False)
        if trait.heritability is not None
    ]
    return f"The REML heritability was {listing(values)}." if values else ""


def scales(result: Result, context: Context) -> str:
    sources = {study.trait.name: study for study in context.studies}
    parts = [_trait(trait, result, sources.get(trait.name)) for trait in (result.x, result.y)]
    exposures = [result.x if direction == "x_to_y" else result.y for direction in result.settings.wanted]
    if diseases := [trait.name for trait in exposures if is_disease(trait)]:
        parts.append(f"We read an effect of {' or '.join(diseases)} as one of liability (Burgess and Labrecque 2018).")
    if "assumed_standardized" in {note.code for note in result.notes} or context.studies:
        unscaled = [trait.name for trait in (result.x, result.y) if trait.sd is None and not is_disease(trait)]
        parts.append(f"We assumed a standard deviation of 1 for {listing(unscaled)}." if unscaled else "")
    return joined(*parts)


def _trait(trait: Trait, result: Result, study: Study | None) -> str:
    measured = not study.file if study else result.n is not None
    if is_disease(trait) and not measured:
        return f"Effects on {trait.name} are log {RATIOS[trait.scale]}s."
    if is_disease(trait):
        model, noun = ("logistic", "case") if trait.scale == "log_odds" else ("Cox", "event")
        facts = [counted(trait.cases, noun)] if trait.cases else []
        facts += [f"median follow-up {number(trait.follow_up)}"] if trait.follow_up is not None else []
        return (
            f"We modelled {trait.name}{f' ({listing(facts)})' if facts else ''} by {model} regression, "
            f"so an effect on it is a population-averaged {RATIOS[trait.scale]}."
        )
    if trait.binary and measured:
        return (
            f"{trait.name} is binary, coded 0 and 1: an effect on it is a risk difference, "
            "and an effect of it is a test of liability."
        )
    if study and study.sd_source == "derived":
        return (
            f"We derived the standard deviation of {trait.name} ({number(trait.sd)}) from the standard errors, "
            "sample sizes and allele frequencies of its GWAS."
        )
    return f"{trait.name} {TRANSFORMS[trait.transform]}." if trait.transform in TRANSFORMS else ""


def covariates(result: Result, context: Context) -> str:
    parts = []
    if result.covariates:
        subject = "The cohort's traits" if context.studies else "Traits"
        parts.append(f"{subject} and genotypes were adjusted for {listing(first_of(in_runs(result.covariates), 24))}.")
    elif context.sample_flow:
        parts.append("No covariates were used in the cohort." if context.studies else "No covariates were used.")
    if context.computed_pcs and context.sample_flow:
        parts.append("The genetic principal components were computed from the samples that passed quality control.")
    return joined(*parts)


def overlap(result: Result, context: Context) -> str:
    found = context.harmonising
    if found and found.correlation_source == "estimated":
        return (
            f"To allow for shared samples, we estimated the correlation of the two studies' errors from "
            f"{counted(found.null_snps, 'null SNP')}, as {found.error_correlation:.3f}."
        )
    if found and found.correlation_source == "given":
        return f"We took the correlation of the two studies' errors to be {found.error_correlation:g}."
    separate = found or "assumed_separate" in {note.code for note in result.notes}
    return "We assumed that the two traits' studies share no samples." if separate else ""


def variants(result: Result, context: Context) -> str:
    analysed = f"In all, {counted(len(result.snps), 'SNP')} entered the analysis."
    if not context.snp_flow:
        chosen = "The SNPs were selected in the analysed sample." if result.selected_in_sample else ""
        return joined(chosen, _left_out(result), analysed)
    pruning, pruned = context.pruning, ""
    if pruning and pruning.r2 is not None:
        pruned = (
            f"Of candidates in linkage disequilibrium (r² ≥ {pruning.r2:g} within {pruning.kb:,.10g} kb), "
            "we kept the one with the strongest joint association."
        )
    flows = (context.variant_flow, context.snp_flow)
    excluded = max(sum(step.removed for step in flow if step.setting == "qc.exclude") for flow in flows)
    by_choice = f"We excluded {counted(excluded, 'variant')} by name or region." if excluded else ""
    source = _harmonised(context.harmonising) if context.harmonising else _candidates(context)
    return joined(_variant_filters(context), source, by_choice, pruned, analysed)


def _candidates(context: Context) -> str:
    lists = listing(context.lists) or "lists"
    if scan := context.scan:
        return (
            f"We tested {counted(scan.n_tested, 'variant')} for association with both traits jointly (2 degrees of "
            f"freedom) in the analysed sample, and took those with p below {threshold(scan.threshold)} as candidates"
            f"{f', with those in {lists}' if context.lists else ''}."
        )
    return f"We took {counted(context.snp_flow[0].remaining, 'candidate SNP')} from {lists}."


def _harmonised(found: Harmonising) -> str:
    proxies = sum(study.proxies for study in found.studies[:2])
    return joined(
        f"We matched each GWAS to the genotypes of {counted(found.n_reference, 'reference sample')} by ID or "
        "position and by alleles, and turned its effects to one allele. A/T and C/G SNPs were oriented by frequency, "
        f"or left out where that was ambiguous (as with a minor allele frequency above {AMBIGUOUS_MAF:g}).",
        f"Candidates were the SNPs with p below {threshold(found.p)} for either trait, or for both jointly.",
        f"For {counted(proxies, 'SNP')} missing from one study we used an LD proxy (r² ≥ {PROXY_R2:g} within "
        f"{PROXY_KB} kb)." * bool(proxies),
    )


def _left_out(result: Result) -> str:
    """Without a flow, the reasons in dropped_snps.tsv."""
    counts = Counter(reason.partition(":")[0] for reason in result.dropped["reason"])
    if not counts:
        return ""
    reasons = []
    for code, count in counts.most_common():
        details = {reason.partition(": ")[2] for reason in result.dropped["reason"] if reason.startswith(f"{code}: ")}
        detail = f": {details.pop()}" if len(details) == 1 else ""
        reasons.append(f"{count:,} ({code.replace('_', ' ')}{detail})")
    return f"Of the candidate SNPs, we left out {listing(reasons)}."


def _variant_filters(context: Context) -> str:
    filters = context.variant_filters
    if filters is None:
        return ""
    limits = (
        ("a missing rate of at most {}", filters.variant_missing),
        ("a minor allele frequency of at least {}", filters.maf),
        ("an exact Hardy-Weinberg p of at least {} (Wigginton et al. 2005)", filters.hwe),
        ("an imputation quality of at least {}", filters.info if context.dosages else None),
    )
    required = listing([text.format(threshold(value)) for text, value in limits if value is not None])
    kind = "dosages of autosomal variants" if context.dosages else "autosomal variants"
    return f"We used {kind}{f' with {required}' if required else ''}."
