"""From SNP lists to the genotyped variants that they mean."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes, text_array
from prebim_core.io.snp_lists.fields import RSID, Listed, spelled
from prebim_core.io.snp_lists.lookup import Genotyped, Lookup, look_up, site_chrom
from prebim_core.io.snp_lists.reader import LONGEST_CURATED, SHORTEST_GWAS, SnpList, read_list
from prebim_core.notes import Note, Step
from prebim_core.records.alleles import Fit, compare, is_palindromic
from prebim_core.records.instruments import MAX_CANDIDATES, Candidates, Dropped
from prebim_core.variants import AUTOSOMES, Variants, chrom_order

LONGEST_WITHOUT_P = 1000  # SNPs; a longer list without p-values may be a whole GWAS
FEWEST_FOR_CHANCE = 10  # positions; fewer cannot show that their matches are coincidences

_LIFT = "Lift the list over to the genotypes' build, or give it the IDs that the genotypes use."

_STEPS = {
    "not_found": "Not in the genotypes",
    "other_build": "Position of another genome build",
    "other_chromosome": "On another chromosome in the genotypes",
    "allele_mismatch": "Other alleles in the genotypes",
    "ambiguous": "Could be several variants",
    "duplicate": "Listed under another name too",
}


@dataclass(frozen=True, slots=True)
class Outcome:
    listed: Listed
    variant: Genotyped | None = None
    reason: str = ""  # if there is no variant
    by_position: bool = False
    fit: Fit = Fit.UNKNOWN
    sign: int = 0  # of the listed effect, for the variant's effect allele
    copies: int = 1  # how often the genotypes hold this variant


@dataclass(frozen=True)
class Resolved:
    outcomes: list[Outcome]
    moved: int  # SNPs found by ID that the list has at another position
    unmoved: int  # and at the same
    other_build: bool  # positions were not trusted


def resolve(snps: Sequence[Listed], lookup: Lookup) -> Resolved:
    snps = _in_best_build(snps, lookup)
    by_id = [_by_id(snp, lookup) for snp in snps]
    stayed = [
        _same_site(one.variant, one.listed) for one in by_id if one.variant and one.variant.pos and one.listed.pos
    ]
    moved, unmoved = stayed.count(False), stayed.count(True)
    outcomes = [one if one.variant else _by_position(one, lookup) for one in by_id]
    placed = [
        one.by_position for one, first in zip(outcomes, by_id, strict=True) if one.listed.pos and not first.variant
    ]
    confirmed = unmoved + (sum(placed) if 2 * sum(placed) > len(placed) else 0)
    other_build = moved > confirmed or (not unmoved and _like_chance(outcomes, lookup))
    if other_build:
        reason = "other_build: a variant lies at this position, but the list's positions seem to be of another build"
        outcomes = [
            (first if not first.reason.startswith("not_found") else Outcome(one.listed, reason=reason))
            if one.by_position
            else one
            for first, one in zip(by_id, outcomes, strict=True)
        ]
    if any(one.fit == Fit.OTHER_STRAND for one in outcomes):  # then an A/T or C/G SNP could be on either
        outcomes = [
            replace(one, sign=0) if (v := one.variant) and is_palindromic(v.effect_allele, v.other_allele) else one
            for one in outcomes
        ]
    return Resolved(outcomes, moved, unmoved, other_build)


def _in_best_build(snps: Sequence[Listed], lookup: Lookup) -> Sequence[Listed]:
    """Of several columns of positions, the whole list goes by the one at which the genotypes have most variants."""

    def has_variant(chrom: str, pos: int) -> bool:
        return (site_chrom(chrom), pos) in lookup.by_site

    hits = Counter(k for snp in snps for k, place in enumerate(snp.places) if has_variant(*place))
    if not hits:
        return snps
    best = max(sorted(hits), key=hits.__getitem__)

    def placed(snp: Listed) -> Listed:
        if not snp.places or not snp.places[best][1]:
            return snp
        chrom, pos = snp.places[best]
        # A name that spells another build's position may be another variant's ID.
        ids = tuple(key for key in snp.ids if spelled(key).pos in (0, pos)) if has_variant(chrom, pos) else snp.ids
        return replace(snp, chrom=chrom, pos=pos, ids=ids)

    return [placed(snp) for snp in snps]


def _by_id(snp: Listed, lookup: Lookup) -> Outcome:
    failures = []
    for key in snp.ids:
        if named := lookup.by_id.get(key):
            near = [one for one in named if not (snp.chrom and one.chrom) or _same_chrom(one, snp)]
            # An rsID names one variant wherever a build puts it; a name such as SNP12 is local to its file.
            near = near or (named if RSID.fullmatch(key) else [])
            if not near:
                reason = f"other_chromosome: listed on {snp.chrom}, genotyped on {min(named).chrom}"
                failures.append(Outcome(snp, reason=reason))
            elif (outcome := _choose(snp, near)).variant:
                return outcome
            else:
                failures.append(outcome)
    return failures[0] if failures else Outcome(snp, reason="not_found: not in the genotype files")


def _same_chrom(variant: Genotyped, snp: Listed) -> bool:
    return site_chrom(variant.chrom) == site_chrom(snp.chrom)


def _same_site(variant: Genotyped, snp: Listed) -> bool:
    return variant.pos == snp.pos and _same_chrom(variant, snp)


def _by_position(failed: Outcome, lookup: Lookup) -> Outcome:
    snp = failed.listed
    there = lookup.by_site.get((site_chrom(snp.chrom), snp.pos))
    if not there:
        return failed
    outcome = replace(_choose(snp, there), by_position=True)
    return outcome if outcome.variant or failed.reason.startswith("not_found") else failed


def _choose(snp: Listed, variants: list[Genotyped]) -> Outcome:
    fits = {one: compare(snp.alleles, one.effect_allele, one.other_allele) for one in sorted(variants)}
    best = min(fit for fit, _ in fits.values())
    if best == Fit.DIFFERENT:
        return Outcome(
            snp, reason=f"allele_mismatch: listed as {'/'.join(snp.alleles)}, genotyped as {_show(variants)}"
        )
    left = [one for one, (fit, _) in fits.items() if fit == best]
    left = [one for one in left if one.pos == snp.pos] or left
    left = [one for one in left if one.snp.lower() in snp.ids] or left
    left = [one for one in left if snp.ref and spelled(one.snp).alleles[:1] == (snp.ref,)] or left
    if len({_identity(one) for one in left}) > 1:
        return Outcome(snp, reason=f"ambiguous: could be {_show(left, 'or')}")
    return Outcome(snp, left[0], fit=best, sign=snp.sign * fits[left[0]][1], copies=len(left))


def _identity(variant: Genotyped) -> tuple:
    """A/G and G/A are one SNP, but A/AT and AT/A may be an insertion and a deletion."""
    alleles = (variant.effect_allele.upper(), variant.other_allele.upper())
    if not variant.pos:
        return variant
    is_indel = len(alleles[0]) != len(alleles[1])
    return variant.chrom, variant.pos, (variant.snp, alleles) if is_indel else frozenset(alleles)


def _show(variants: list[Genotyped], word: str = "and") -> str:
    shown = [f"{one.effect_allele[:20]}/{one.other_allele[:20]} at {one.chrom}:{one.pos}" for one in sorted(variants)]
    return f" {word} ".join(shown[:3] + ([f"{len(shown) - 3:,} more"] if len(shown) > 3 else []))


def _like_chance(outcomes: Sequence[Outcome], lookup: Lookup) -> bool:
    """Whether so few positions have a variant that arbitrary ones would do as well, once in a hundred times or more.

    Imputed files have a variant every 35 bases, so a list of another build always hits some.
    """
    tried = sum(one.listed.pos > 0 and site_chrom(one.listed.chrom) in lookup.length for one in outcomes)
    hits = sum(one.by_position for one in outcomes)
    if tried < FEWEST_FOR_CHANCE or not hits or 2 * hits >= tried:
        return False
    # Listed SNPs lie where variants are denser than the genome's average, which counts its gaps.
    mean = 1.5 * tried * lookup.density
    return sum(math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in range(hits)) < 0.99


def list_notes(listed: SnpList, resolved: Resolved, lookup: Lookup, p: float) -> list[Note]:
    name, total = listed.name, len(listed.snps)
    matched = [one for one in resolved.outcomes if one.variant]
    notes = [_cut(listed, p)] if listed.gwas_rows else []
    if not listed.has_p and total >= (SHORTEST_GWAS if listed.unknown_p else LONGEST_WITHOUT_P + 1):
        notes.append(_uncut(listed))
    if listed.blank_rows:
        message = f"{name} has neither an ID nor a position in {listed.blank_rows:,} of its rows, which are left out."
        notes.append(Note("warning", "blank_rows", message, "Fill them in, or delete them."))
    if 2 * len(matched) < total:
        cause, advice = _cause(listed, resolved, lookup)
        count = f"Only {len(matched):,} of the {total:,}" if matched else f"None of the {total:,}"
        message = f"{count} SNPs in {name} {'are' if len(matched) > 1 else 'is'} in the genotypes. {cause}"
        notes.append(Note("warning", "few_snps_match", message, advice))
    elif absent := [chrom for chrom in _absent_chromosomes(resolved, lookup) if chrom in AUTOSOMES]:
        chroms = sorted(set(absent), key=chrom_order)
        message = (
            f"The genotypes have no chromosome {', '.join(chroms)}, so {len(absent):,} of the {total:,} SNPs in {name} "
            "are left out."
        )
        notes.append(Note("warning", "absent_chromosomes", message, "Add the missing files, if there are any."))
    if resolved.other_build and 2 * len(matched) >= total:
        message = f"{name} is matched by ID alone. {_moved(resolved)}"
        notes.append(Note("info", "other_build", message))
    counts = {
        "by position": sum(one.by_position for one in matched),
        "on the other strand": sum(one.fit == Fit.OTHER_STRAND for one in matched),
        "to the first of several copies of a variant": sum(one.copies > 1 for one in matched),
    }
    if ways := [f"{count:,} {way}" for way, count in counts.items() if count]:
        notes.append(
            Note("info", "snp_matching", f"Of the {total:,} SNPs in {name}, these matched: {', '.join(ways)}.")
        )
    return notes


def _cut(listed: SnpList, p: float) -> Note:
    message = (
        f"{listed.name} is read as a whole GWAS: {len(listed.snps):,} of its {listed.gwas_rows:,} rows have p below "
        f"{p:g} (discovery.p), and only they are candidates."
    )
    if listed.snps and listed.gwas_rows > LONGEST_CURATED:
        return Note("info", "gwas_cut", message)
    return Note("warning", "gwas_cut", message, "To use more, raise discovery.p; to use all, delete the p-values.")


def _uncut(listed: SnpList) -> Note:
    message = (
        f"{listed.name} has no column of p-values that is known, so all its {len(listed.snps):,} SNPs are candidates."
    )
    column = f'"{listed.unknown_p[:40]}", which looks like them,' if listed.unknown_p else "its p-values"
    advice = f'If it is a whole GWAS, head {column} "P" (or "LOG10P" for logarithms): it is then cut at discovery.p.'
    return Note("warning", "list_not_cut", message, advice)


def _absent_chromosomes(resolved: Resolved, lookup: Lookup) -> list[str]:
    """The chromosome of each lost SNP that is listed on one without genotypes."""
    lost = (site_chrom(one.listed.chrom) for one in resolved.outcomes if not one.variant)
    return [chrom for chrom in lost if chrom and chrom not in lookup.length]


def _moved(resolved: Resolved) -> str:
    if not resolved.moved:
        return (
            "No more of its positions have a variant than chance would give: they seem to be of another genome build."
        )
    return (
        f"Of the {resolved.moved + resolved.unmoved:,} SNPs found by ID, {resolved.moved:,} have another position in "
        "the genotypes: the list seems to be of another genome build."
    )


def _cause(listed: SnpList, resolved: Resolved, lookup: Lookup) -> tuple[str, str]:
    lost = [one for one in resolved.outcomes if not one.variant]
    reason = Counter(sorted(one.reason.partition(":")[0] for one in lost)).most_common(1)[0][0]
    absent = _absent_chromosomes(resolved, lookup)
    if 2 * len(absent) > len(lost):
        chroms = ", ".join(sorted(set(absent), key=chrom_order)[:25])
        return f"Most are on chromosomes that the genotypes lack ({chroms}).", "Add those chromosomes' files."
    if resolved.other_build:
        return _moved(resolved), _LIFT
    if reason == "allele_mismatch":
        return "Most have other alleles there.", "Check the list's allele columns against dropped_snps.tsv."
    if reason == "ambiguous":
        return "Most could be any of several variants.", "Add both alleles and the position to the list."
    if reason == "other_chromosome":
        return "Most of the IDs are on other chromosomes there.", "Check the list's chromosome column."
    placed = 2 * sum(one.listed.pos > 0 for one in lost) > len(lost)
    has_rsids = 2 * sum(any(map(RSID.fullmatch, snp.ids)) for snp in listed.snps) > len(listed.snps)
    same_style = has_rsids and 2 * lookup.n_rsids > lookup.n_variants
    found = len(listed.snps) - len(lost)
    if placed and not same_style and not resolved.unmoved and 20 * found <= len(listed.snps):
        return "Its positions are probably of another genome build (GRCh37, GRCh38).", _LIFT
    if not placed and not same_style and lookup.example:
        example = min(one.listed.name for one in lost)
        cause = f'The ID styles may differ: the list has "{example[:40]}", the genotypes "{lookup.example[2][:40]}".'
        return cause, "Add columns CHR and POS in the genotypes' genome build to the list, or use the genotypes' IDs."
    cause = f"{'The others' if found else 'They'} are probably not among the {lookup.n_variants:,} genotyped variants."
    if placed and not same_style and not resolved.unmoved:
        cause += " The list may also be of another genome build."
    return cause, "An array holds few of a GWAS's hits: give imputed genotypes as `imputed`, or list proxies."


def match_lists(
    paths: Sequence[Path], files: Sequence[Genotypes], p: float, owners: Sequence[Sequence[int]] = (), n_traits: int = 2
) -> Candidates:
    """The union of the lists in genome order. Each listed SNP is there or has a reason; a GWAS is cut at `p` first.

    `owners` gives, for each list, the traits whose it is: 0 for X, 1 for Y, then the confounders.
    A list of none is the pair's.
    """
    lists = _read(paths, p)
    owned = np.zeros((len(lists), n_traits + 1), bool)
    for path, traits in zip(paths, owners, strict=False):
        owned[list(dict.fromkeys(paths)).index(path), list(traits) or -1] = True
    lookup = look_up([snp for one in lists for snp in one.snps], files)
    resolved = [resolve(one.snps, lookup) for one in lists]

    claims: dict[Genotyped, list[tuple[int, Outcome]]] = defaultdict(list)
    for k, one in enumerate(resolved):
        for outcome in one.outcomes:
            if outcome.variant:
                claims[outcome.variant].append((k, outcome))
    found = sorted(claims, key=lambda variant: (chrom_order(variant.chrom), variant))
    names = [_names(variant, [outcome for _, outcome in claims[variant]]) for variant in found]
    signs = np.zeros((len(found), len(lists)), np.int64)
    whose = np.zeros((len(found), n_traits + 1), bool)
    for row, variant in enumerate(found):
        for k, outcome in claims[variant]:
            whose[row] |= owned[k]
            signs[row, k] += outcome.sign

    dropped = _dropped([outcome for one in resolved for outcome in one.outcomes if not outcome.variant], names)
    chrom, pos, snp, effect, other, file, rows = map(list, zip(*found, strict=True)) if found else [[]] * 7
    return Candidates(
        Variants(text_array(snp), text_array(chrom), np.array(pos, np.int64), text_array(effect), text_array(other)),
        np.array(file, np.int64),
        np.array(rows, np.int64),
        text_array([own[0] for own in names]),
        np.sign(signs).astype(np.int8),
        tuple(one.name for one in lists),
        dropped,
        _flow(len(found), dropped),
        tuple(note for pair in zip(lists, resolved, strict=True) for note in list_notes(*pair, lookup, p)),
        owners=whose if owned[:, :-1].any() else None,
        aliases=text_array([";".join(sorted({key for _, one in claims[v] for key in one.listed.ids})) for v in found]),
    )


def _read(paths: Sequence[Path], p: float) -> list[SnpList]:
    lists: list[SnpList] = []
    names: set[str] = set()
    for path in dict.fromkeys(paths):
        lists.append(one := read_list(path, p, MAX_CANDIDATES))
        if not one.snps and not one.gwas_rows:
            raise InputError(f"{path.name} names no SNP. Give one ID a line, or take the file out of `snps`.")
        names.update(snp.name.lower() for snp in one.snps)
        if len(names) > MAX_CANDIDATES:
            raise InputError(
                f"{', '.join(one.name for one in lists)} together name more than {MAX_CANDIDATES:,} SNPs, and an "
                "analysis takes no more candidates. Shorten the lists, or lower discovery.p if they are whole GWAS."
            )
    return lists


def _names(variant: Genotyped, outcomes: list[Outcome]) -> list[str]:
    """The names under which a variant is listed, its own ID first. Case makes no new name."""
    spellings = sorted({one.listed.name for one in outcomes}, key=lambda name: (name != variant.snp, name))
    distinct: dict[str, str] = {}
    for name in spellings:
        distinct.setdefault(name.lower(), name)
    return list(distinct.values())


def _dropped(failures: list[Outcome], names: list[list[str]]) -> tuple[Dropped, ...]:
    """One row a name. What another list has matched is not lost, unless it is listed with other alleles too."""
    matched, kept = {name.lower() for own in names for name in own}, {own[0].lower() for own in names}
    rows = {
        name.lower(): Dropped(name, f"duplicate: the same variant as {own[0]}")
        for own in names
        for name in own[1:]
        if name.lower() not in kept
    }
    for one in sorted(failures, key=lambda one: (one.reason.startswith("not_found"), one.reason, one.listed.name)):
        key = one.listed.name.lower()
        if key not in matched or one.reason.startswith("allele_mismatch"):
            rows.setdefault(key, Dropped(one.listed.name, one.reason))
    return tuple(rows[key] for key in sorted(rows))


def _flow(matched: int, dropped: tuple[Dropped, ...]) -> tuple[Step, ...]:
    counts = Counter(one.reason.partition(":")[0] for one in dropped)
    steps = [Step("Listed SNPs", 0, matched + len(dropped))]
    for code, label in _STEPS.items():
        if counts[code] or code == "not_found":
            steps.append(Step(label, counts[code], steps[-1].remaining - counts[code]))
    return tuple(steps)
