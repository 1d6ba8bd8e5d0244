"""`prebim check` and the principal components at 500,000 samples, beside another release's, as whole commands."""

import json
import shlex
import shutil

import numpy as np
import pandas as pd
import yaml
from harness import Timing, cohort, measure, parser, prebim, print_runs, warm

MANY = 200  # analyses


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--peer", required=True, help="the other release's `prebim` command")
    options.add_argument("--samples", type=int, default=500_000)
    options.add_argument("--variants", type=int, default=30_000)
    given = options.parse_args()
    prefix = cohort(given.folder, given.samples, given.variants)
    folder, commands = prefix.parent, {"this release": prebim(), "the other": shlex.split(given.peer)}
    base = yaml.safe_load((folder / "config.yaml").read_text())
    config, output = folder / "releases.yaml", folder / "releases"

    def begin(**changes: object) -> None:
        shutil.rmtree(output, ignore_errors=True)
        config.write_text(yaml.safe_dump(base | {"output": output.name} | changes))

    def check(command: list[str], **changes: object) -> Timing:
        begin(**changes)
        return measure([*command, "check", config])

    warm(prefix.with_suffix(".bed"))
    checks = {f"check, two analyses, {name}": check(command) for name, command in commands.items()}
    traits = pd.read_csv(folder / "traits.tsv", sep="\t", dtype={"FID": str, "IID": str})
    outcomes = {f"Y_{k}": np.roll(traits.TraitY.round(3), k) for k in range(MANY)}
    pd.concat([traits, pd.DataFrame(outcomes)], axis=1).to_csv(folder / "many.tsv", sep="\t", index=False, na_rep="NA")
    many = {"phenotypes": ["many.tsv", "covariates.tsv"], "analyses": {"all": {"x": "TraitX", "y": "Y_*"}}}
    print_runs(checks | {f"check, {MANY} analyses, this release": check(prebim(), **many)})

    runs, scores = {}, []
    for name, command in commands.items():
        begin(covariates=["sex", "age"], qc={"pcs": 10})
        until = [*command, "run", config, "--cores", given.threads, "--until"]
        measure([*until, "measure_variants"])
        runs[f"ancestry, {name}"] = measure([*until, "ancestry"])
        scores.append(pd.read_csv(output / "qc" / "pcs.tsv", sep="\t").filter(like="PC"))
    print()
    print_runs(runs)
    leading = json.loads((folder / "truth.json").read_text())["populations"] - 1
    agreement = scores[0].corrwith(scores[1]).abs()
    print(f"\nLeast |r|: {agreement[:leading].min():.6f} of the {leading} with structure, {agreement.min():.6f} of all")


if __name__ == "__main__":
    main()
