import numpy as np
import pytest

from prebim_core.association import inflation
from prebim_core.association.inflation import estimate_inflation
from tests.instruments.cohorts import InMemory, brute_force_chi2, make_design, name_variants, public_cohort


@pytest.fixture(scope="module")
def stratified():
    rng = np.random.default_rng(0)
    population = np.arange(301) % 2
    frequency = rng.uniform(0.2, 0.8, (2000, 1)) + rng.normal(0, 0.04, (2000, 1)) * population
    return InMemory(rng.binomial(2, frequency)), population, rng.normal(size=(301, 2)) + 3 * population[:, None]


def test_structure_inflates_unless_it_is_adjusted_for(stratified):
    genotypes, population, traits = stratified
    plain, adjusted = (make_design(genotypes.samples, traits, covariates) for covariates in (None, population))
    expected = np.median(brute_force_chi2(genotypes.calls, plain)) / (2 * np.log(2))
    assert estimate_inflation([genotypes], plain) == pytest.approx(expected) and expected > 1.25
    assert estimate_inflation([genotypes], adjusted) == pytest.approx(1, abs=0.1)


def test_the_sample_of_variants_depends_on_no_split_or_order(stratified, monkeypatch):
    genotypes, _, traits = stratified
    monkeypatch.setattr(inflation, "SAMPLED_VARIANTS", 700)
    design = make_design(genotypes.samples, traits)
    files = [genotypes.part(rows) for rows in np.array_split(np.random.default_rng(1).permutation(2000), 3)]
    assert estimate_inflation(files, design) == pytest.approx(estimate_inflation([genotypes], design), rel=1e-10)


def test_too_few_common_autosomal_variants_give_no_estimate(stratified):
    genotypes, _, traits = stratified
    rare = InMemory(np.random.default_rng(0).binomial(2, 0.01, (2000, 301)))
    beyond_22 = InMemory(genotypes.calls, name_variants(2000, per_chromosome=10))
    for source in (genotypes.part(slice(499)), rare, beyond_22):
        assert estimate_inflation([source], make_design(genotypes.samples, traits)) is None


def test_the_related_mice_are_inflated(public_data):
    genotypes, _, design = public_cohort(public_data, "mice")
    assert 1.5 < estimate_inflation([genotypes], design) < 3
