from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from statsmodels.stats.meta_analysis import combine_effects

import prebim_core as pb
from prebim_core.analysis.pool import gather, pool
from prebim_core.api import moments_of
from prebim_core.traits import Trait
from tests.analysis.cohorts import FOLD_FREE, assert_same_estimates, codes, simulate


@pytest.fixture(scope="module")
def pair():
    return simulate(2000, seed=1), simulate(1500, seed=2)


def pooled(*people, **options):
    return pool(gather([one.moments() for one in people]), **options)


def reasons(outcome):
    return {entry.snp: entry.reason.partition(":")[0] for entry in outcome.dropped}


def test_a_cohort_split_in_three_gives_the_stacked_estimates(tmp_path):
    people = simulate(6000).with_alleles(1, "A", "T")
    parts = [people.rows(rows) for rows in np.split(np.arange(6000), [1500, 3800])]
    shared = [
        parts[0],
        parts[1].flipped([0, 1, 4, 9]).snps(np.arange(10)[::-1]),
        parts[2].with_alleles(5, "T", "C").with_alleles(1, "T", "A"),  # the other strand
    ]
    paths = [tmp_path / f"{name}.npz" for name in "abc"]
    for part, path in zip(shared, paths, strict=True):
        pb.save_moments(part.moments(), path)
    own_terms = block_diag(*(np.column_stack([np.ones(len(part.x)), part.covariates]) for part in parts))[:, 1:]

    stacked = moments_of(people.calls, people.x, people.y, own_terms)
    ours = pb.pool_moments(paths)
    assert (ours.n, ours.n_covariates) == (stacked.n, stacked.n_covariates) == (6000, 8)
    np.testing.assert_allclose(ours.cross_products, stacked.cross_products, rtol=1e-10, atol=1e-9)
    np.testing.assert_allclose([*ours.eaf, ours.x.sd, ours.y.mean], [*stacked.eaf, stacked.x.sd, stacked.y.mean])
    plain = (replace(m.without_folds(), excess_products=None) for m in (ours, stacked))
    assert_same_estimates(*(pb.fit_moments(m, FOLD_FREE).estimates for m in plain))
    with_folds = pb.fit_moments(paths, FOLD_FREE), pb.fit_moments(stacked, FOLD_FREE)
    assert_same_estimates(*(result.estimates for result in with_folds), columns=["beta", "support"])
    # Each cohort's sandwich rests on its own residuals, and so is only close to that of the stacked ones.
    np.testing.assert_allclose(*(result.estimates["se"] for result in with_folds), rtol=0.005)


def test_snps_that_not_all_share_are_reported(pair):
    first, second = pair
    outcome = pooled(first.snps(range(9)), second.with_alleles(2, "A", "C").snps(range(1, 10)))
    assert reasons(outcome) == {"rs1": "not_shared", "rs3": "alleles_differ", "rs10": "not_shared"}
    assert list(outcome.moments.variants.snp) == ["rs2", "rs4", "rs5", "rs6", "rs7", "rs8", "rs9"]
    assert "snps_not_shared" in codes(outcome.moments)


def test_an_ambiguous_snp_near_one_half_is_dropped_unless_strands_are_known(pair):
    cohorts = []
    for k, people in enumerate(pair):
        calls = people.calls.copy()
        calls[:, 0] = np.random.default_rng(k).binomial(2, 0.48, len(calls))
        cohorts.append(replace(people, calls=calls).with_alleles(0, "C", "G"))
    assert reasons(pooled(*cohorts)) == {"rs1": "strand_ambiguous"}
    trusted = pooled(cohorts[0], cohorts[1].flipped([0]), same_strand=True)
    np.testing.assert_allclose(trusted.moments.cross_products, sum(one.moments().cross_products for one in cohorts))


def test_ids_made_of_alleles_match_when_the_alleles_are_swapped(pair):
    def named(people):
        v = people.variants
        names = [f"{c}:{p}:{o}:{e}" for c, p, o, e in zip(v.chrom, v.pos, v.other_allele, v.effect_allele, strict=True)]
        return replace(people, variants=replace(v, snp=np.array(names, dtype=object)))

    ours = pooled(named(pair[0]), named(pair[1].flipped([3]))).moments
    np.testing.assert_allclose(ours.cross_products, pooled(*pair).moments.cross_products)


def test_the_same_cohort_is_refused_in_any_guise(pair):
    people, other = pair
    moments = people.moments()
    guises = [
        moments,
        people.flipped([0, 1]).snps(range(6)).moments(seed=5),
        replace(people, covariates=people.covariates[:, :1]).moments(),
        people.rows(slice(3, None)).moments(),
        pb.pool_moments([other.moments(), moments]),
    ]
    for guise in guises:
        with pytest.raises(pb.InputError, match="same cohort"):
            pb.pool_moments([moments, guise])


def test_different_people_with_the_same_ids_are_pooled():
    for seed in range(1, 30):
        first, second = simulate(300, 1, 0, seed), simulate(300, 1, 0, seed + 100)
        assert pooled(first, replace(second, ids=first.ids)).moments.n == 600


@pytest.mark.parametrize("trait", [Trait("BMI_0"), Trait("bmi", transform="log"), Trait("bmi", binary=True)])
def test_different_traits_are_refused_unless_allowed(pair, trait):
    cohorts = [pair[0].moments(), pair[1].moments(x=trait)]
    with pytest.raises(pb.InputError, match="--allow-different-traits"):
        pb.pool_moments(cohorts)
    assert "traits_differ" in codes(pb.pool_moments(cohorts, allow_different_traits=True))


def test_exchanged_traits_are_put_right_when_allowed(pair):
    cohorts = [pair[0].moments(), pair[1].moments().swapped()]
    with pytest.raises(pb.InputError, match="other way round"):
        pb.pool_moments(cohorts)
    ours = pb.pool_moments(cohorts, allow_different_traits=True)
    np.testing.assert_array_equal(ours.cross_products, pooled(*pair).moments.cross_products)


def test_other_units_and_unlike_frequencies_are_warned_of(pair):
    first, second = pair
    assert not [note for note in pooled(first, second).moments.notes if note.level == "warning"]
    assert "scales_differ" in codes(pooled(first, replace(second, x=second.x * 18)).moments)
    assert "frequencies_differ" in codes(pooled(first, second.flipped([0]).with_alleles(0, "A", "G")).moments)


def test_no_shared_snp_is_an_error(pair):
    with pytest.raises(pb.InputError, match="No SNP is usable"):
        pooled(pair[0].snps([0, 1]), pair[1].snps([2, 3]))


def test_each_cohort_is_shown_and_their_agreement_tested(pair):
    cohorts = {
        "north": pair[0].moments(),
        "south": pair[1].moments(),
        "odd": simulate(2000, seed=3, x_to_y=0).moments(),
    }
    result = pb.fit_moments(cohorts, "prebim-mix")
    shown = result.cohorts.query("direction == 'x_to_y'").set_index("cohort")
    assert shown.loc["south", "beta"] == pb.fit_moments(cohorts["south"]).estimates["beta"][0]
    assert shown["n"].tolist() == [2000, 1500, 2000]
    tests = result.diagnostics.query("direction == 'x_to_y'").set_index("name")["value"]
    oracle = combine_effects(shown["beta"].to_numpy(), shown["se"].to_numpy() ** 2).test_homogeneity()
    np.testing.assert_allclose(tests[["cohort_q", "cohort_heterogeneity_p"]], [oracle.statistic, oracle.pvalue])
    assert "cohorts_disagree" in codes(result)


def test_cohorts_from_one_population_seldom_disagree():
    p = []
    for seed in range(40):
        cohorts = [simulate(2000, seed=2 * seed + k).moments() for k in (0, 1)]
        p += (
            pb.fit_moments(cohorts, "prebim-mix", diagnostics=False)
            .diagnostics.query("name == 'cohort_heterogeneity_p'")["value"]
            .tolist()
        )
    assert len(p) > 70 and np.mean(np.array(p) < 0.05) <= 0.1
