import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from bed_reader import open_bed
from scipy.optimize import minimize_scalar

from prebim_core.cohort import families, snp_blocks
from prebim_core.cohort.cross_products import assign_folds
from prebim_core.cohort.families import relationship, sibships
from prebim_core.cohort.null_model import with_model
from prebim_core.cohort.snp_effects import marginal_effects
from prebim_core.cohort.whitening import Whitening
from prebim_core.errors import InputError
from prebim_core.kernels.packed import pack
from prebim_core.records.models import Relationship, check_size
from prebim_core.records.qc import Pairs
from tests.cohort.models import X, Y, design_for, joint_effects, moments_for, people
from tests.instruments.cohorts import open_only_fileset
from tests.tools import find_tool


def sibling_cohort(n_families=150, m=5, seed=1):
    """Sibships of one to four, in shuffled order: each sample's family, the calls, X, Y and a covariate."""
    rng = np.random.default_rng(seed)
    family = rng.permutation(np.repeat(np.arange(n_families), rng.integers(1, 5, n_families)))
    parents = (rng.random((2, 2, n_families, m)) < rng.uniform(0.2, 0.5, m))[:, :, family]
    calls = np.where(rng.random(parents[0].shape) < 0.5, *parents).sum(axis=0).astype(float)
    age, shared = rng.normal(size=len(family)), rng.normal(size=(2, n_families))[:, family]
    x = 0.4 * calls[:, 0] + 0.3 * age + 0.6 * shared[0] + 0.8 * rng.normal(size=len(family))
    return family, calls, x, 0.3 * x + 0.3 * shared[1] + rng.normal(size=len(family)), {"age": age}


def pairs_of(kinship, ibs0=np.nan):
    first, second = np.nonzero(np.triu(kinship, 1))
    return Pairs(people(len(kinship)), first, second, kinship[first, second], (ibs0 + 0 * kinship)[first, second])


def mixed(design, kinship):
    return with_model(design, "mixed_model", Relationship(design.samples, pairs=pairs_of(kinship)))


def plain_reml(matrix, basis, trait):
    """The heritability, and P."""

    def fitted(h):
        inverse = np.linalg.inv(h * matrix + (1 - h) * np.eye(len(matrix)))
        inner = basis.T @ inverse @ basis
        p = inverse - inverse @ basis @ np.linalg.solve(inner, basis.T @ inverse)
        logs = np.linalg.slogdet(inner)[1] - np.linalg.slogdet(inverse)[1]
        return (len(trait) - basis.shape[1]) * np.log(trait @ p @ trait) + logs, p

    h = minimize_scalar(lambda h: fitted(h)[0], bounds=(0, 0.99), method="bounded").x
    return h, fitted(h)[1]


def test_close_pairs_give_generalised_least_squares(monkeypatch):
    monkeypatch.setattr(snp_blocks, "BLOCK_CELLS", 200)  # so that families straddle blocks
    family, calls, x, y, covariates = sibling_cohort()
    kinship, design = 0.25 * (family[:, None] == family), design_for([x, y], [X, Y], covariates)
    matrix, fitted = 2 * kinship + 0.5 * np.eye(len(x)), mixed(design, kinship)
    rows = np.array([int(name[1:]) for name in fitted.samples.iid])
    beta, se = marginal_effects(lambda block: calls[rows[block]], 5, fitted)
    for k, trait in enumerate((x, y)):
        h, p = plain_reml(matrix, design.basis, trait)
        assert fitted.model.heritability[k] == pytest.approx(h, abs=1e-4)
        theirs = sm.GLS(trait, np.c_[calls[:, 0], design.basis], h * matrix + (1 - h) * np.eye(len(x))).fit()
        np.testing.assert_allclose([beta[0, k], se[0, k]], [theirs.params[0], theirs.bse[0]], rtol=1e-4)
        gamma = np.trace(p @ matrix) / np.trace(matrix - design.basis @ design.basis.T @ matrix)
        np.testing.assert_allclose(fitted.model.residuals.values[:, k], (p @ trait)[rows] / gamma, atol=1e-3)
    h, moments = np.mean(fitted.model.heritability), moments_for(calls, fitted)
    theirs = sm.GLS(y, np.c_[calls, design.basis], h * matrix + (1 - h) * np.eye(len(x))).fit()
    np.testing.assert_allclose(joint_effects(moments)[0][:, 1], theirs.params[:5], rtol=1e-8)
    assert (moments.relatives, moments.x.heritability) == ("mixed_model", fitted.model.heritability[0])
    np.testing.assert_allclose(moments.eaf, calls.mean(axis=0) / 2)
    units = Whitening.of(fitted.model.rotation, ()).units()
    assert len(set(zip(family[rows], units, strict=True))) == 150
    assert np.bincount(assign_folds(150, 1)[units]).tolist() == moments.fold_sizes.tolist()


def test_errors_are_right_for_traits_of_very_different_heritability():
    """One whitening serves both. Left uncorrected, X's variance is 12% too small here, and Y's 12% too large."""
    rng = np.random.default_rng(1)
    family, calls, *_ = sibling_cohort(1500, 400)
    x = np.sqrt(0.48) * rng.normal(size=1500)[family] + np.sqrt(0.52) * rng.normal(size=len(family))
    design = design_for([x, rng.normal(size=len(x))], [X, Y])
    fitted = mixed(design, 0.25 * (family[:, None] == family))
    whiten, rows = Whitening.of(fitted.model.rotation, fitted.model.heritability), np.argsort(family, kind="stable")
    products = moments_for(calls[:, :40], fitted).cross_products
    noise = (
        products[-2:, -2:] - products[-2:, :-2] @ np.linalg.solve(products[:-2, :-2], products[:-2, -2:])
    ).diagonal()
    d, w2 = whiten.rotation.values, whiten.weights**2
    exact = [d * w2**2 @ (h * d + 1 - h) / (d @ w2) for h in (0.96, 0)] * design.traits.var(axis=0)
    np.testing.assert_allclose(noise / (len(rows) - 41), exact, rtol=0.04)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_within_families_is_regression_with_an_intercept_for_each_sibship(monkeypatch, missing):
    monkeypatch.setattr(snp_blocks, "BLOCK_CELLS", 200)
    family, calls, x, y, covariates = sibling_cohort()
    calls[np.random.default_rng(2).random(calls.shape) < missing] = np.nan
    calls[:, 4] = family % 3
    covariates["town"] = family % 2
    fitted = with_model(design_for([x, y], [X, Y], covariates, families=family), "within_family")
    moments, kept = moments_for(calls, fitted), np.bincount(family)[family] > 1
    assert (fitted.flow[-1].removed, fitted.flow[-1].remaining) == ((~kept).sum(), moments.n)
    assert not moments.cross_products[4].any()
    frame = pd.DataFrame(calls[kept, :4])
    filled = frame.fillna(frame.groupby(family[kept]).transform("mean")).fillna(0)
    theirs = sm.OLS(y[kept], np.c_[filled, covariates["age"][kept], pd.get_dummies(family[kept], dtype=float)]).fit()
    beta, se = joint_effects(moments.subset(range(4)))
    np.testing.assert_allclose(beta[:, 1], theirs.params[:4], rtol=1e-8)
    np.testing.assert_allclose(se[:, 1], theirs.bse[:4], rtol=0.06)
    assert moments.n - moments.n_covariates - 1 - 4 == theirs.df_resid


@pytest.mark.parametrize("relatives", ["within_family", "mixed_model"])
def test_another_trait_has_the_effects_that_it_would_have_alone(relatives):
    family, calls, x, y, covariates = sibling_cohort()
    rows = np.flatnonzero(np.random.default_rng(3).random(len(x)) < 0.7)
    alone = design_for([(x + y)[rows]], [replace(X, name="z")], {"age": covariates["age"][rows]}, families=family[rows])
    alone = replace(alone, samples=people(len(x)).take(rows))
    design = design_for(
        [x, y], [X, Y], covariates, families=family, others=(replace(alone, role="confounder", rows=rows),)
    )
    source = Relationship(design.samples, pairs=pairs_of(0.25 * (family[:, None] == family)))
    (other,) = moments_for(calls, with_model(design, relatives, source)).others
    alone = with_model(alone, relatives, source)
    ordered = calls[[int(name[1:]) for name in alone.samples.iid]]
    np.testing.assert_allclose(
        np.c_[other.beta, other.se], np.hstack(marginal_effects(lambda at: ordered[at], 5, alone)), rtol=1e-4
    )


def test_a_dense_matrix_and_its_chromosomes():
    _, calls, x, y, covariates = sibling_cohort(100, 600)
    design, chrom = design_for([x, y], [X, Y], covariates), np.repeat(["1", "2", "3"], 200).astype(object)
    model = with_model(design, "mixed_model", Relationship(design.samples, pack(calls.T.astype(np.int8)), chrom)).model
    z = (calls - calls.mean(axis=0)) / calls.std(axis=0)
    h = plain_reml(z @ z.T / 600, design.basis, x)[0]
    assert model.heritability[0] == pytest.approx(h, abs=1e-3)
    tested = calls[:, :200] - design.basis @ design.basis.T @ calls[:, :200]
    squares, left_out = (tested**2).sum(axis=0), model.by_chromosome["1"]
    ours = tested.T @ left_out.values[:, 0] / np.sqrt(squares * left_out.covariance[0, 0])
    covariance = h * z[:, 200:] @ z[:, 200:].T / 400 + (1 - h) * np.eye(len(x))
    exact = [sm.GLS(x, np.c_[snp, design.basis], covariance).fit().tvalues[0] for snp in calls.T[:20]]
    np.testing.assert_allclose(ours[:20], exact, rtol=0.07)
    assert set(model.by_chromosome) == {"1", "2", "3"}


def test_the_mice_against_gemma(public_data, tmp_path):
    gemma, mice = find_tool("gemma"), open_only_fileset(public_data / "mice")
    table = pd.read_csv(public_data / "mice" / "phenotypes.tsv", sep="\t", dtype={"IID": str})
    table = table.set_index("IID").loc[mice.samples.iid]
    variants = np.flatnonzero(mice.autosomal())[::5]
    rows = np.flatnonzero(table["HDL"].notna())[::3]
    design = design_for([table["HDL"].iloc[rows]], [X], {"sex": table["sex"].iloc[rows]})
    design = replace(design, samples=mice.samples.take(rows))
    source = relationship([mice], [variants], mice.samples, None)
    fitted = with_model(design, "mixed_model", source, scan=False)
    calls = open_bed(public_data / "mice" / "mice.bed").read(np.s_[rows, variants])
    with (tmp_path / "all").open("w") as everything, (tmp_path / "some").open("w") as some:
        for k, snp in enumerate(calls.T.astype(int).astype(str)):
            print(f"s{k}, A, C, " + ", ".join(snp), file=everything)
            if k % 10 == 0:
                print(f"s{k}, A, C, " + ", ".join(snp), file=some)
    np.savetxt(tmp_path / "trait", design.traits)
    np.savetxt(tmp_path / "covariates", np.c_[np.ones(len(rows)), table["sex"].iloc[rows]])
    for options in ("-g all -gk 2", "-g some -c covariates -k output/result.sXX.txt -lmm 1"):
        subprocess.run([gemma, "-p", "trait", *options.split()], cwd=tmp_path, check=True, capture_output=True)
    log = (tmp_path / "output" / "result.log.txt").read_text()
    h, se = (float(log.split(f"{label} in the null model = ")[1].split()[0]) for label in ("pve estimate", "se(pve)"))
    assert fitted.x.heritability == pytest.approx(h, abs=0.002)
    assert fitted.model.summary.heritability_se[0] == pytest.approx(se, rel=0.02)
    theirs = pd.read_csv(tmp_path / "output" / "result.assoc.txt", sep="\t")
    tested = calls[:, theirs["rs"].str[1:].astype(int)]
    beta, se = (column[:, 0] for column in marginal_effects(lambda at: tested[at], len(theirs), fitted))
    assert (np.abs(beta - theirs["beta"]) / theirs["se"]).max() < 0.1
    np.testing.assert_allclose(se, theirs["se"], rtol=0.03)


def test_sibships_from_kinship_leave_out_parents_twins_and_half_siblings():
    kinship, ibs0 = np.zeros((2, 10, 10))
    for one, other, value, share in [
        *[(0, 1, 0.25, 0.005), (0, 2, 0.23, 0.004), (1, 2, 0.27, 0.006)],
        *[(0, 3, 0.25, 0.0001), (1, 3, 0.25, 0), (4, 5, 0.5, 0), (6, 7, 0.125, 0.01), (8, 9, 0.2, 0.02)],
    ]:
        kinship[one, other], ibs0[one, other] = value, share
    design = design_for([np.arange(10)], [X])
    labels, source = sibships(design, [], pairs_of(kinship, ibs0))
    assert source == "kinship" and pd.factorize(labels)[0].tolist() == [0, 0, 0, 1, 1, 1, 1, 1, 2, 2] and labels[3] < 0
    with pytest.raises(InputError, match=r"no sibships.*no IBS0"):
        sibships(design, [], pairs_of(kinship))


def test_bad_families_are_refused():
    family, _, x, y, _ = sibling_cohort()
    for traits, labels, message in [
        ([x, y], None, "no sibships .* `family`, or set qc.kinship"),
        ([x, y], np.arange(len(x)), "no sibships .* same value"),
        ([x, y], np.where(np.arange(len(x)) < 12, np.arange(len(x)) // 2, -1), "only 12 siblings"),
        ([x, family % 7], family, '"y" does not differ between siblings'),
    ]:
        with pytest.raises(InputError, match=message):
            with_model(design_for(traits, [X, Y], families=labels), "within_family")
    check_size(500_000, True)
    with pytest.raises(InputError, match=r"10,001 samples are too many.*qc\.kinship"):
        check_size(10_001, False)


def test_a_matrix_that_is_not_positive_definite_is_mended():
    family, calls, x, y, _ = sibling_cohort()
    kinship = 0.25 * (family[:, None] == family)
    one, two, three = np.flatnonzero(family == np.flatnonzero(np.bincount(family) == 3)[0])
    kinship[one, two], kinship[one, three], kinship[two, three] = 0.5, 0.5, 0
    fitted = mixed(design_for([x, y], [X, Y]), kinship)
    assert [note.code for note in fitted.notes] == ["relationship_mended"] and "in 1 " in fitted.notes[0].message
    assert fitted.model.rotation.values.min() == 0 and np.isfinite(moments_for(calls, fitted).cross_products).all()


def test_too_large_a_family_loses_its_most_distant_pairs(monkeypatch):
    monkeypatch.setattr(families, "LARGEST_FAMILY", 20)
    kinship = np.diag(np.resize([0.25, 0.05], 99), 1)
    labels, pairs, (note,) = families.close_families(pairs_of(kinship))
    assert np.bincount(labels).max() <= 20 and (pairs.kinship == 0.25).sum() == 50 and note.code == "family_split"


def test_without_relatives_the_mixed_model_changes_nothing():
    _, calls, x, y, covariates = sibling_cohort()
    design = design_for([x, y], [X, Y], covariates)
    fitted = mixed(design, np.zeros((len(x), len(x))))
    assert fitted.x.heritability is None and fitted.notes[0].code == "no_relatives"
    np.testing.assert_allclose(*(joint_effects(moments_for(calls, one))[0] for one in (fitted, design)))


def test_kinship_on_few_variants_is_not_taken_at_its_word():
    kinship = np.zeros((1000, 1000))
    kinship[0, 1], kinship[2, 3] = 0.25, 0.06
    pairs = pairs_of(kinship, 0.02)
    assert len(families.close_families(replace(pairs, n_variants=50_000))[1]) == 2
    _, kept, (note,) = families.close_families(replace(pairs, n_variants=2_000))
    assert (len(kept), note.code) == (1, "kinship_imprecise")
    with pytest.raises(InputError, match="300 variants cannot tell siblings"):
        sibships(design_for([np.arange(1000)], [X]), [], replace(pairs, n_variants=300))
