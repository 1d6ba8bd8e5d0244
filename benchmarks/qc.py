"""Sample and variant QC, beside plink2 --freq --missing --hardy. Our time is that of all four jobs, in turn."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Command, Timing, cohort, measure, parser, plink2_version, print_table, stage, warm

from prebim_core.io.genotypes.find import find_filesets
from prebim_core.records.fileset import Fileset
from prebim_core.records.qc import SampleFilters, VariantFilters


def main() -> None:
    given = parser(__doc__).parse_args()
    prefix, threads = cohort(given.folder), given.threads
    (fileset,) = find_filesets(prefix.name, given.folder, "genotypes")
    people = prefix.with_suffix(".fam").read_text().splitlines(keepends=True)
    warm(fileset.calls)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (scratch / "remove").write_text("".join(people[::100]))
        print(f"{len(people):,} samples, {threads} threads; {plink2_version()}")
        for title, remove in {"Everyone": [], "With 1% of the samples removed": [scratch / "remove"]}.items():
            jobs = _jobs(fileset, remove, scratch, threads)
            plink = ["plink2", "--bfile", prefix, "--freq", "--missing", "--hardy", "--threads", threads]
            plink += ["--out", scratch / "plink", *(["--remove", *remove] if remove else [])]
            # In turns, so that a change in the machine's load falls on both. The first turn may compile the kernels.
            turns = [[measure(command) for command in (*jobs.values(), plink)] for _ in range(given.repeats + 1)]
            *ours, theirs = (min(runs, key=lambda run: run.seconds) for runs in zip(*turns[1:], strict=True))
            _compare(scratch)
            total = Timing(
                sum(run.seconds for run in ours), sum(run.cpu_seconds for run in ours), max(run.peak_mb for run in ours)
            )
            runs = {**dict(zip(jobs, ours, strict=True)), "PReBiM, all four jobs": total}
            rows: list[list[str | float]] = [
                [label, run.seconds, run.seconds / theirs.seconds, run.cpu_seconds, run.peak_mb]
                for label, run in runs.items()
            ]
            print(f"\n{title}\n")
            # Debian's plink2 is a script that starts the program, whose memory is therefore not seen.
            rows.append(["plink2", theirs.seconds, 1, theirs.cpu_seconds, ""])
            print_table(["", "seconds", "÷ plink2", "CPU seconds", "MB"], rows)
    start = measure([sys.executable, "-c", "import numpy"], given.repeats)
    print(f"\nOf each of our jobs, starting Python with NumPy takes {start.seconds:.2f} s.")


def _jobs(fileset: Fileset, remove: list[Path], scratch: Path, threads: int) -> dict[str, Command]:
    counts, samples, stats, filters = scratch / "counts", scratch / "samples", scratch / "stats", VariantFilters()
    jobs: dict[str, dict] = {
        "count_genotypes": dict(
            fileset=fileset, variant_missing=filters.variant_missing, counts=counts, threads=threads
        ),
        "sample_qc": dict(
            counts=[counts],
            filesets=[fileset],
            imputed=[],
            filters=SampleFilters(),
            keep=[],
            remove=remove,
            kinship=None,
            samples=samples,
            table=scratch / "samples.tsv.gz",
        ),
        "measure_variants": dict(samples=samples, counts=[counts], fileset=fileset, stats=stats, threads=threads),
        "variant_qc": dict(
            stats=[stats],
            examined=[],
            filesets=[fileset],
            filters=filters,
            exclude=[],
            table=scratch / "variants.tsv.gz",
            summary=scratch / "summary",
        ),
    }
    return {name: stage(name, scratch, **arguments) for name, arguments in jobs.items()}


def _compare(scratch: Path) -> None:
    """Both must have done the same work: plink2 prints six digits."""
    ours = pd.read_csv(scratch / "variants.tsv.gz", sep="\t")
    columns = {"eaf": ("afreq", "ALT_FREQS"), "missing_rate": ("vmiss", "F_MISS"), "hwe_p": ("hardy", "P")}
    for name, (ending, column) in columns.items():
        theirs = pd.read_csv(scratch / f"plink.{ending}", sep="\t")[column]
        np.testing.assert_allclose(ours[name], theirs, rtol=1e-5, atol=1e-280, err_msg=name)


if __name__ == "__main__":
    main()
