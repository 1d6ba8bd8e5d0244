"""How many known effects each method finds in published GWAS, and how many it claims where there is none.

    python benchmarks/real_pairs.py FOLDER [--each]

FOLDER holds two tab-separated tables:

- pairs.tsv: `pair`, `sd_x`, `sd_y`, `error_correlation`, and the truth of each direction in `truth_xy` and `truth_yx`:
  `positive`, `negative`, `control` (unrelated traits) or `hard_null` (related, with no effect). Others are not scored.
- snps.tsv.gz: `pair`, and the columns that `prebim fit --summary` reads.

A claim is a 95% interval that excludes zero. `--each` also lists every direction that is not a control.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from harness import print_table

from prebim_core import fit_summary

METHODS = ("prebim-mix", "ivw", "weighted-median", "weighted-mode", "mr-egger-own")
SIGNS = {"positive": 1, "negative": -1, "control": 0, "hard_null": 0}


def estimates(folder: Path, methods: tuple[str, ...] = METHODS) -> pd.DataFrame:
    """The rows of `estimates.tsv` whose truth is known, with `pair`, `truth`, and the sign that each `claims`."""
    snps = dict(list(pd.read_csv(folder / "snps.tsv.gz", sep="\t").groupby("pair")))
    tables = []
    for pair in pd.read_csv(folder / "pairs.tsv", sep="\t").itertuples():
        table = snps[pair.pair].drop(columns="pair").dropna(axis=1)
        options = {name: getattr(pair, name) for name in ("sd_x", "sd_y", "error_correlation")}
        found = fit_summary(table, methods=methods, **options).estimates
        truths = {"x_to_y": pair.truth_xy, "y_to_x": pair.truth_yx}
        tables.append(found.assign(pair=pair.pair, truth=found["direction"].map(truths)))
    rows = pd.concat(tables, ignore_index=True)
    rows["claims"] = np.where(rows["ci_low"] > 0, 1, np.where(rows["ci_high"] < 0, -1, 0))
    return rows[rows["truth"].isin(SIGNS)]


def tally(rows: pd.DataFrame) -> list[int]:
    """Effects found, effects with the wrong sign, and claims on controls and on hard nulls."""
    agreement = rows["claims"] * rows["truth"].map(SIGNS)
    false = [((rows["truth"] == kind) & (rows["claims"] != 0)).sum() for kind in ("control", "hard_null")]
    return [int(count) for count in ((agreement > 0).sum(), (agreement < 0).sum(), *false)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--each", action="store_true")
    arguments = parser.parse_args()
    rows = estimates(arguments.folder)
    ours = rows[rows["method"] == METHODS[0]]
    sizes = ours["truth"].replace(["positive", "negative"], "effect").value_counts()
    effects, controls, nulls = (sizes.get(kind, 0) for kind in ("effect", "control", "hard_null"))
    parts = {f"`{method}`": rows[rows["method"] == method] for method in METHODS}
    parts["`prebim-mix`, `identified` only"] = ours[ours["status"] == "identified"]
    print_table(
        ["method", f"found, of {effects}", "wrong sign", f"controls, of {controls}", f"hard nulls, of {nulls}"],
        [[label, *map(str, tally(part))] for label, part in parts.items()],
    )
    if arguments.each:
        columns = ["pair", "direction", "truth", "method", "status", "beta", "ci_low", "ci_high", "assumes"]
        print(rows.loc[rows["truth"] != "control", columns].to_string(index=False, float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
