"""What a column's name means, in a SNP list, a GWAS or a table of summary statistics."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

# In lower case, without punctuation. Where a file has several for one role, the first here is taken.
_ROLES = {
    "snp": "rsid rsids snp snps snpid rs rsnumber rsnum rsno refsnp refsnpid dbsnp dbsnpid dbsnprsid hmrsid snpname "
    "leadsnp indexsnp topsnp sentinelsnp leadvariant markername markerid variantid varid variant variants variantname "
    "hmvariantid chrpos chrbp chrposition chrposid chrposrefalt cptid uniqid",
    "label": "id marker name predictor",  # may as well number the rows or name the study
    "chrom": "hmchr hmchrom chr chrom chromosome chrname chrid chromosomename seqnames contig chrc",
    "pos": "hmpos pos bp position basepairlocation chrposition chrpos genpos bppos posbp positionbp bpposition "
    "basepair basepairposition physpos ps location",
    "effect": "effectallele ea a1 allele1 testedallele codedallele riskallele effallele incallele alleleb al1",
    "other": "otherallele noneffectallele nea oa a2 allele2 allele0 a0 omitted noncodedallele nonriskallele "
    "decallele allelea hminferotherallele al2 ax",
    "alt": "alt altallele alternateallele alternativeallele alt1",
    "ref": "ref refallele referenceallele",
    "pair": "alleles refalt eaoa eanea a1a2 effectotherallele effectotheralleles alleleseffectother",
    "beta": "beta b effect effectweight effectsize logor lnor logodds logoddsratio loghr estimate es stdbeta weight",
    "ratio": "or oddsratio",
    "hazard": "hr hazardratio",
    "z": "z zscore zstat tstat stat torzstat ez",
    "se": "se standarderror stderr stderror sebeta betase logorse selogor logoddsse stderrlogor effectse",
    "low": "cilower l95 or95l lower95 lowerci cilow orlower lci beta95l ci95l ci95lower",
    "high": "ciupper u95 or95u upper95 upperci cihigh orupper uci beta95u ci95u ci95upper",
    "p": "p pval pvalue pvalues pboltlmm pboltlmminf pvaluenominal pwald plrt pscore pgc pvalgc pvaluegc pmeta metap "
    "frequentistaddpvalue allinvvarmetap",
    "log_p": "log10p mlogp mlog10p neglog10p neglog10pvalue neglog10pval minuslog10p pvaluemlog lp logp log10pvalue "
    "log10pval neglogp logpval nlog10p",
    "eaf": "eaf effectallelefrequency effectallelefreq a1freq freq1 af1 freqa1 freqallele1 freqtestedallele "
    "codedallelefreq af freq frq frequency",
    "other_af": "afallele2 a2freq freq2 freqa2 freqallele2 af2 a0freq otherallelefrequency otherallelefreq neaf",
    "alt_af": "afalt altfreq altfreqs altaf altallelefrequency altallelefreq",
    "ref_af": "afref reffreq refaf refallelefrequency refallelefreq",
    "case_af": "afcases afcase afaltcases mafcases frqa fa fcas",
    "control_af": "afcontrols afctrl afaltcontrols frqu fu fcon",
    "maf": "maf minoraf minorallelefrequency",
    "n": "n samplesize ss obsct nmiss ntotal totaln totalsamplesize nsamples nanalyzed ncompletesamples",
    "cases": "ncases ncase nca ncas nc numcases",
    "controls": "ncontrols ncontrol nctrl nco ncon numcontrols",
    "test": "test",
    "risk": "strongestsnpriskallele",  # this and the next three are the GWAS Catalog's
    "current": "snpidcurrent",
    "size": "ororbeta",
    "interval": "95citext",
}
NAMES = {role: names.split() for role, names in _ROLES.items()}
_KNOWN = {name for names in NAMES.values() for name in names}

# What is added to a name to say whose column it is: beta.exposure, BETA_o, se_y, af_EUR.
SIDES = dict.fromkeys(("x", "exposure", "exp", "e"), "x") | dict.fromkeys(("y", "outcome", "out", "o"), "y")
POPULATIONS = ("meta_hq", "meta", "eur")  # Pan-UKB's, the first preferred
# These may have anything added, as in se_dgc and BMI_pval, unless it shows the column to be of another test.
_STATISTICS = ("beta", "ratio", "hazard", "z", "se", "low", "high", "p", "log_p", "eaf", "case_af", "control_af")
_ANOTHER_TEST = re.compile(r"het|hwe|hardy|miss|diff|fdr|bonf|adj|interact|cochran|(^|_)(q|hm|ln|int|min|max)(_|$)")
_BUILD = r"(?:grch|hg|build ?|b)(?:18|19|36|37|38)"
_BUILD_IN_NAME = re.compile(rf"^{_BUILD}[ ._]*|[ ._(\[]*{_BUILD}[)\]]?(?=$|[._])|(?:(?<=pos)|(?<=bp))_?(?:19|37|38)$")

# A GWAS-VCF packs its statistics into one column, in the order that each row's FORMAT gives.
VCF_FIELDS = ("ES", "SE", "LP", "AF", "SS", "EZ", "NC")


class Column(NamedTuple):
    at: int
    group: str  # whose it is; empty if the name does not say


def header_key(cell: str) -> str:
    """In lower case, without punctuation or the genome build."""
    return "".join(_words(cell))


def _words(cell: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", _BUILD_IN_NAME.sub("", cell.lower()))


@lru_cache(maxsize=4096)
def _name_and_group(cell: str) -> tuple[str, str]:
    """The longest known name at either end of the cell, and the rest."""
    words = _words(cell[:100])
    splits = [(words[:k], words[k:]) for k in range(len(words), 0, -1)]
    splits += [(words[k:], words[:k]) for k in range(1, len(words))]
    known = [("".join(name), "_".join(rest)) for name, rest in splits if "".join(name) in _KNOWN]
    name, group = max(known, key=lambda pair: len(pair[0]), default=("", ""))
    if name in NAMES["p"] and "log" in group:
        return "logp", group
    is_statistic = any(name in NAMES[role] for role in _STATISTICS) and not _ANOTHER_TEST.search(group)
    return (name, group) if is_statistic or group in ("", *SIDES, *POPULATIONS) else ("", "")


def count_known(row: Iterable[str]) -> int:
    """How many of a row's cells are plainly names of columns."""
    return len({name for name, group in map(_name_and_group, row) if name and group in ("", *SIDES, *POPULATIONS)})


def find_roles(header: Sequence[str]) -> dict[str, list[Column]]:
    """Each role's columns, the likeliest first: the plain name, the exposure's, any other, and last the outcome's."""
    named = defaultdict(list)
    for at, cell in enumerate(header):
        name, group = _name_and_group(cell)
        named[name].append(Column(at, group))
    found = {role: [column for name in names for column in named[name]] for role, names in NAMES.items()}
    if any(header_key(cell) in ("afallele2", "acallele2") for cell in header):  # SAIGE counts Allele2
        found |= {"effect": found["other"], "other": found["effect"], "eaf": found["other_af"], "other_af": []}
    if found["z"] and (weights := named["weight"]):  # METAL's sample size
        found |= {"beta": [one for one in found["beta"] if one not in weights], "n": found["n"] + weights}
    return {role: sorted(columns, key=_preference) for role, columns in found.items() if columns}


def _preference(column: Column) -> int:
    order = ("", "x", *POPULATIONS, None, "y")
    group = SIDES.get(column.group, column.group)
    return order.index(group if group in order else None)


def is_vcf_header(row: Sequence[str]) -> bool:
    return len(row) > 9 and row[0].lstrip("#").upper() == "CHROM" and row[8].upper() == "FORMAT"


def unpacked_vcf(row: Sequence[str]) -> list[str]:
    """A VCF's header or row up to ALT, and then `VCF_FIELDS` of its first study."""
    if is_vcf_header(row):
        return [*row[:5], *VCF_FIELDS]
    fields = dict(zip(row[8].split(":"), row[9].split(":"), strict=False)) if len(row) > 9 else {}
    return [*row[:5], *(fields.get(name, "") for name in VCF_FIELDS)]
