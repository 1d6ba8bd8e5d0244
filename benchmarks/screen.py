"""A screen of many outcomes against one exposure, beside one pair, as whole runs of `prebim run`."""

import shlex
import shutil

import numpy as np
import pandas as pd
import yaml
from harness import cohort, measure, parser, prebim, print_table


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--pairs", type=int, default=20)
    options.add_argument(
        "--peer", help="another release's `prebim` command, for the one pair", default=shlex.join(prebim())
    )
    options.add_argument("--all-forms", action="store_true", help="also with each pair written as an analysis")
    given = options.parse_args()
    folder = cohort(given.folder, 100_000, 40_000).parent

    traits, rng = pd.read_csv(folder / "traits.tsv", sep="\t", dtype={"FID": str, "IID": str}), np.random.default_rng(1)
    outcomes = {f"Y_{k}": traits.TraitY + rng.normal(size=len(traits)) / 2 for k in range(given.pairs)}
    outcomes = {name: values.where(rng.random(len(traits)) > 0.02).round(4) for name, values in outcomes.items()}
    traits.assign(**outcomes).to_csv(folder / "outcomes.tsv", sep="\t", index=False, na_rep="NA")
    base = yaml.safe_load((folder / "config.yaml").read_text())
    base = {key: base[key] for key in ("genotypes", "covariates")} | {"phenotypes": ["outcomes.tsv", "covariates.tsv"]}

    each = {name: {"x": "TraitX", "y": name} for name in outcomes}
    studies = {
        "one pair": (shlex.split(given.peer), {"Y_0": each["Y_0"]}),
        f"{given.pairs} pairs": (prebim(), {"screen": {"x": "TraitX", "y": "Y_*"}}),
    } | ({f"{given.pairs} analyses": (prebim(), each)} if given.all_forms else {})
    runs = {}
    for label, (command, analyses) in studies.items():
        (folder / "screen.yaml").write_text(yaml.safe_dump(base | {"analyses": analyses, "output": "screen"}))
        timings = []
        for _ in range(given.repeats):
            shutil.rmtree(folder / "screen", ignore_errors=True)
            timings.append(measure([*command, "run", folder / "screen.yaml", "--cores", given.threads]))
        runs[label] = min(timings, key=lambda run: run.seconds)
    print_table(
        ("", "seconds", "÷ one pair"),
        [(label, run.seconds, run.seconds / runs["one pair"].seconds) for label, run in runs.items()],
    )


if __name__ == "__main__":
    main()
