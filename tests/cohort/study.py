"""A small cohort and its table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from prebim_core.cohort.phenotypes import merge_phenotypes
from prebim_core.records.phenotypes import Request
from prebim_core.records.samples import Samples

N = 200
IDS = [str(1_000_001 + k) for k in range(N)]
REQUEST = Request("main", "bmi", "sbp", ("age", "sex", "centre"))


def people(iid=IDS, fid=None):
    return Samples(np.array(iid if fid is None else fid, dtype=object), np.array(iid, dtype=object), "geno.fam")


def traits():
    rng = np.random.default_rng(5)
    return pd.DataFrame(
        {
            "FID": IDS,
            "IID": IDS,
            "bmi": rng.normal(27, 4, N).round(4),
            "sbp": rng.normal(130, 9, N).round(4),
            "age": rng.integers(40, 70, N),
            "sex": rng.integers(1, 3, N),
            "centre": rng.choice(["Leeds", "Besançon", "Oxford"], N),
        }
    )


def merge(folder, *frames, cohort=None, saving=None, **changes):
    paths = [folder / name for name in ("traits.tsv", "more.tsv")[: len(frames)]]
    for path, frame in zip(paths, frames, strict=True):
        frame.to_csv(path, **{"sep": "\t", "index": False, "na_rep": "NA"} | (saving or {}))
    return merge_phenotypes(paths, cohort or people(), replace(REQUEST, **changes))


def codes(result):
    return [note.code for note in result.notes]
