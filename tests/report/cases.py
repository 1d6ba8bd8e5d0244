"""Fitted analyses of several kinds, for the pages to show."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from prebim_core.analysis.fit import analyse
from prebim_core.analysis.tables import estimates_table, table
from prebim_core.api import fit_moments
from prebim_core.estimates import DIRECTIONS, Estimate, Settings
from prebim_core.methods.registry import METHODS
from prebim_core.moments import Moments
from prebim_core.notes import Note, Step
from prebim_core.records.context import Context
from prebim_core.records.gwas import Harmonising, Study
from prebim_core.records.instruments import Pruning, ScanSummary
from prebim_core.records.models import ModelSummary
from prebim_core.records.phenotypes import Description
from prebim_core.records.qc import Histogram, KinshipSummary, QcSummary, SampleFilters, VariantFilters
from prebim_core.summaries import OtherTrait, Summaries
from prebim_core.traits import Trait
from prebim_core.variants import Variants

HOSTILE = ("<script>alert(1)</script>", "$x^$", "=cmd()", "\"'><img src=x onerror=alert(2)>", "{{ 7*7 }}", "体重 &amp;")


def cohort(valid=(8, 6), invalid=4, effects=(0.3, -0.15), n=6_000, seed=1, names=None):
    """Moments, in folds, of BMI and LDL."""
    rng = np.random.default_rng(seed)
    m = sum(valid) + invalid
    people = np.random.default_rng(n)  # cohorts of different sizes share their SNPs, but no one
    genotypes = people.binomial(2, rng.uniform(0.2, 0.5, m), (n, m))
    direct = rng.uniform(0.15, 0.4, (m, 2)) * rng.choice([-1, 1], (m, 2))
    direct[: valid[0], 1] = direct[valid[0] : sum(valid), 0] = 0
    own = genotypes @ direct + people.normal(size=(n, 2)) + 0.7 * people.normal(size=(n, 1))
    data = np.column_stack([genotypes, np.linalg.solve([[1, -effects[1]], [-effects[0], 1]], own.T).T])
    folds = np.array([part.T @ part for part in np.array_split(data - data.mean(axis=0), 20)])
    snp, chrom = names or [f"rs{j + 1}" for j in range(m)], [str(1 + 5 * j % 12) for j in range(m)]
    snp, chrom, effect, other = (np.array(cells, dtype=object) for cells in (snp, chrom, ["A"] * m, ["G"] * m))
    return Moments(
        folds.sum(axis=0),
        n,
        folds,
        variants=Variants(snp, chrom, rng.integers(1, 10 ** rng.integers(3, 9, m)), effect, other),
        eaf=genotypes.mean(axis=0) / 2,
        x=Trait("BMI", unit="kg/m²", mean=data[:, -2].mean(), sd=data[:, -2].std()),
        y=Trait("LDL", unit="mmol/L", mean=data[:, -1].mean(), sd=data[:, -1].std()),
    )


@cache
def found():
    return analyse(replace(cohort(), covariates=("age", "sex")), list(METHODS), Settings())


@cache
def no_snps():
    return analyse(cohort((0, 0), 0, n=200), list(METHODS), Settings(), name="no_snps")


@cache
def one_way():
    return analyse(cohort((5, 0), 1, (0.3, 0)), ["prebim"], Settings("x_to_y", level=0.9), name="one_way")


@cache
def hostile():
    moments = cohort((3, 3), 0, n=20_000, names=HOSTILE)
    x, y = replace(moments.x, name=HOSTILE[0], unit=HOSTILE[3]), replace(moments.y, name=HOSTILE[1])
    notes = (Note("warning", HOSTILE[3], HOSTILE[0], HOSTILE[3]),)
    moments = replace(moments, x=x, y=y, covariates=HOSTILE[2:], notes=notes)
    return analyse(moments, ["prebim-mix", "naive"], Settings(), name=HOSTILE[2])


@cache
def summaries(m=40):
    rng = np.random.default_rng(2)
    size = rng.uniform(8, 20, m) * rng.choice([-1, 1], m)
    angle = np.select([np.arange(m) < 0.5 * m, np.arange(m) < 0.8 * m], [0.3, 1.67], rng.uniform(0, np.pi, m))
    beta_x, beta_y = 0.002 * (size * [np.cos(angle), np.sin(angle)] + rng.normal(size=(2, m)))
    se, variants = np.full(m, 0.002), Variants.named([f"rs{j}" for j in range(m)])
    return analyse(Summaries(variants, beta_x, se, beta_y, se), ["prebim-mix", "mr-egger"], Settings(), "gwas")


@cache
def pooled():
    """Three cohorts, of which the last has another effect of X on Y."""
    parts = {"North": cohort(n=3_000), "South": cohort(n=4_000), "East": cohort(effects=(0.05, -0.15), n=5_000)}
    return fit_moments(parts, ["prebim-mix", "naive"], name="pooled")


@cache
def crowded(m=1_000):
    """The SNPs of `found`, repeated until there are `m`: every column is filled, without the cost of a fit."""
    result = found()
    rows = np.arange(m) % len(result.snps)
    names = [f"rs{10**8 + j}" for j in range(m)]
    jitter = np.random.default_rng(4).uniform(0.5, 1.5, m)
    snps = result.snps.iloc[rows].reset_index(drop=True).assign(snp=names)
    snps = snps.assign(beta_x=snps["beta_x"] * jitter, beta_y=snps["beta_y"] * jitter)
    per_snp = result.per_snp.iloc[np.arange(m) % len(result.per_snp)].assign(snp=names)
    dropped = table("dropped", ((f"rs{j}", f"in_ld: r2 0.83 with {names[j % m]}") for j in range(20 * m)))
    return replace(
        result, name="crowded", snps=snps, per_snp=per_snp.assign(se=per_snp["se"] * jitter), dropped=dropped
    )


@cache
def two_gwas():
    """LDL raises the odds of CAD. Each has 30 SNPs; 8 more act on both through smoking, and 3 of LDL's on hair."""
    rng, m = np.random.default_rng(6), 68
    owner = np.repeat(np.array(["x", "y", "x"], dtype=object), [30, 30, 8])
    through, size = np.arange(m) >= 60, rng.uniform(0.03, 0.09, m) * rng.choice([-1, 1], m)
    smoking = 3 * size * through
    ldl = size * (owner == "x")
    cad = 0.45 * ldl + 2 * size * (owner == "y") + 0.5 * smoking
    hair = np.where(np.arange(m) < 3, 0.04, 0)

    def measured(effects, se):
        return effects + rng.normal(0, se, m), np.full(m, se)

    data = Summaries(
        Variants.named([f"rs{j}" for j in range(m)]),
        *measured(ldl, 0.003),
        *measured(cad, 0.008),
        x=Trait("LDL", unit="mmol/L", sd=0.9, n=180_000),
        y=Trait("CAD", scale="log_odds", n=184_305, cases=60_801),
        selected_by=owner,
        others=(
            OtherTrait(Trait("smoking", sd=1.0), "confounder", *measured(smoking, 0.003)),
            OtherTrait(Trait("hair colour", sd=1.0), "negative_control", *measured(hair, 0.003)),
        ),
    )
    methods = [name for name, method in METHODS.items() if method.summaries]
    return analyse(data, methods, Settings(), "two_gwas")


def two_gwas_context():
    result = two_gwas()
    flow = (Step("Rows in the file", 0, 9_455_778), Step("Not in the reference", 1_455_778, 8_000_000))
    studies = (
        Study(result.x, "x", "ldl.txt.gz", sd_source="derived", flow=flow, swapped=31, palindromic=4),
        Study(result.y, "y", "cad.txt.gz", flow=flow, swapped=12, other_strand=2, proxies=3),
        *(Study(trait, role, f"{trait.name}.tsv", sd_source="given") for trait, role in result.others),
    )
    return Context(
        sample_qc=QcSummary((Step("Genotyped samples", 0, 503),)),
        snp_flow=(Step("Associated SNPs", 0, 4_000), Step("In LD with a stronger SNP", 3_932, 68, "ld.r2")),
        pruning=Pruning(),
        harmonising=Harmonising(studies, 5e-8, 503, 0.037, "estimated", 200_000),
    )


@cache
def followed_up():
    """A survival trait among relatives, with many warnings. The numbers are those of `cohort`."""
    moments = cohort()
    death = Trait("death", scale="log_hazard", mean=0.15, sd=0.36, cases=900, n=6_000, case="yes", follow_up=11.5)
    x, y = replace(moments.x, heritability=0.31), replace(death, heritability=0.08)
    codes = ("poorly_called", "weak_instruments", "something_new", "negative_control", "genomic_inflation")
    notes = tuple(Note("warning", code, "A message.", "Advice.") for code in codes)
    moments = replace(moments, x=x, y=y, relatives="mixed_model", notes=notes)
    return analyse(moments, ["prebim-mix", "ivw", "naive"], Settings(), "followed_up")


def relatives_context():
    counts = np.zeros((50, 40), dtype=int)
    counts[24:26, 0], counts[22:28, 8:12], counts[5:7, 24:30], counts[49, 0] = 150, 12, 3, 1
    degrees = {"duplicate": 1, "first": 588, "second": 0, "third": 36}
    kinship = KinshipSummary(degrees, 1_100, 12_000, np.linspace(0, 0.5, 51), np.linspace(0, 0.04, 41), counts)
    context = listed_context()
    model = ModelSummary("mixed_model", "close_pairs", n_pairs=625, heritability_se=(0.04, 0.03))
    return replace(context, sample_qc=replace(context.sample_qc, kinship=kinship), model=model)


REFUSED = (("screen.x0.=rare", "x0", "=rare", "=rare has 2 cases: <b>too few</b>."),)


@cache
def screen(xs=2, ys=30):
    """One fit under many names, with other estimates: mostly null, some real, some missing."""
    rng, results = np.random.default_rng(7), []
    base = replace(summaries(), fits={"prebim-mix": summaries().fits["prebim-mix"]}, notes=())
    for x, y in ((Trait(f"x{i}", sd=1.0), Trait(f"metabolite_{j}", sd=1.0)) for i in range(xs) for j in range(ys)):
        result = replace(base, name=f"screen.{x.name}.{y.name}", x=x, y=y)
        for direction in DIRECTIONS:
            status = str(rng.choice(["identified", "tentative", "not_identified"], p=[0.7, 0.1, 0.2]))
            z = rng.normal() * rng.choice([1, 6], p=[0.8, 0.2])
            numbers = (0.02 * z, 0.02, 0.02 * (z - 1.96), 0.02 * (z + 1.96), math.erfc(abs(z) / 2**0.5), 1.0, (0,) * 9)
            result = with_estimate(result, direction, status, *(() if status == "not_identified" else numbers))
        results.append(replace(result, estimates=estimates_table(result.name, result.fits, (x, y), None)))
    return results


def with_estimate(result, direction, *fields, **named):
    """The same result, but for the primary method's answer in one direction."""
    fit = result.fits[result.primary]
    fit = replace(fit, estimates=fit.estimates | {direction: Estimate(*fields, **named)})
    return replace(result, fits=result.fits | {result.primary: fit})


def listed_context():
    histogram = Histogram(np.linspace(0, 0.1, 11), np.array([5000, 900, 80, 15, 5, 0, 7, 2, 0, 1]), (0.05,))
    samples = (Step("Genotyped samples", 0, 6_050), Step("Missing rate above 0.05", 10, 6_040, "qc.sample_missing"))
    return Context(
        sample_qc=QcSummary(samples, {"missing_rate": histogram}),
        sample_flow=(Step("Passed quality control", 0, 6_040), Step("No value of LDL", 40, 6_000)),
        snp_flow=(Step("Listed SNPs", 0, 20), Step("In LD with a stronger SNP", 2, 18, "ld.r2")),
        descriptions=(Description("BMI", mean=27.25, sd=4.5), Description("sex", "F", 3_000), Description("sex", "U")),
        inflation=1.03,
        sample_filters=SampleFilters(),
        variant_filters=VariantFilters(),
        pruning=Pruning(),
        lists=("bmi.tsv", "ldl.tsv"),
    )


def scan_context(points=60_000):
    rng = np.random.default_rng(3)
    heights = np.sort(np.r_[rng.exponential(0.45, points - 5_000), 3 + rng.pareto(1, 5_000) * 3])
    chrom = rng.integers(1, 23, points).astype(str).astype(object)
    expected = -np.log10(np.linspace(1, 1e-6, points))
    scan = ScanSummary(800_000, 5e-8, 1.08, chrom, rng.integers(1, 10**8, points), heights, expected, heights)
    return replace(listed_context(), scan=scan, lists=(), inflation=scan.inflation)


def hostile_context():
    steps = (Step(HOSTILE[0], 0, 20_001), Step(f"No value of {HOSTILE[1]}", 1, 20_000))
    described = tuple(Description(name, name, 100) for name in HOSTILE)
    return Context(sample_flow=steps, snp_flow=steps, descriptions=described, lists=HOSTILE)
