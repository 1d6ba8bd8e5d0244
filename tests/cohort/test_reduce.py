"""The command's table and Python's arrays meet the workflow's checks."""

import numpy as np
import pandas as pd
import pytest

from prebim_core import moments_of
from prebim_core.cohort.from_table import TableRequest, reduce_table
from prebim_core.errors import InputError
from tests.cohort.study import N, codes, traits

G = np.random.default_rng(1).binomial(2, 0.3, (N, 2))
T = traits().drop(columns=["FID", "sex", "centre"]).assign(rs1=G[:, 0], rs2=G[:, 1])


@pytest.fixture
def reduced(tmp_path):
    def reduced(frame, **options):
        frame.to_csv(tmp_path / "t.csv", index=False)
        return reduce_table(tmp_path / "t.csv", TableRequest("bmi", "sbp", covariates=("age",), **options), 1)

    return reduced


def test_a_persons_rows_are_joined_unless_they_conflict(reduced):
    rows = pd.concat([T.drop(columns=["bmi", "rs1"]), T[["IID", "bmi", "rs1"]]])[list(T)]
    joined, whole = reduced(rows.sample(frac=1, random_state=1)), reduced(T)
    assert joined.n == N and codes(joined) == ["repeated_rows"]
    np.testing.assert_array_equal(joined.cross_products, whole.cross_products)
    with pytest.raises(InputError, match=r'"1000001" more than once, with different values of "rs2"'):
        reduced(pd.concat([T, T[:1].assign(rs2=(T.rs2[0] + 1) % 3)]))


def test_codes_are_warned_of_and_the_advice_works(reduced):
    frame = T.assign(bmi=T.bmi.where(T.index > 4, 999.96))
    assert "--missing-values=999.96" in reduced(frame).notes[0].advice
    advised = reduced(frame, missing_values=("999.96",))
    np.testing.assert_array_equal(advised.cross_products, reduced(T[5:]).cross_products)
    assert "undeclared_codes" in codes(moments_of(G, frame.bmi.to_numpy(), T.sbp.to_numpy()))


def test_a_covariate_known_for_cases_alone_is_blamed(reduced):
    with pytest.raises(InputError, match='"age" is missing for'):
        reduced(T.assign(sbp=(T.sbp > 131).astype(int), age=T.age.where(T.sbp > 131)))
