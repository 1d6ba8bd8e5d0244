"""Sample and variant QC, beside plink2 --freq --missing --hardy. Our time is that of all four jobs, in turn."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Command, Timing, cohort, measure, parser, plink2_version, print_table, warm

from prebim_core.io.genotypes.bed import MAGIC
from prebim_core.kernels.packed import pack
from prebim_core.util.parallel import split

_START = """
import sys
from pathlib import Path
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.records.qc import SampleFilters, VariantFilters
from prebim_core.util import store
prefix, work, threads, remove = Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]), list(map(Path, sys.argv[4:]))
file, filters = open_genotypes(find_filesets(prefix.name, prefix.parent, "genotypes")[0]), VariantFilters()
load = lambda name: store.load(work / name, object)
"""
_JOBS = {
    "count_genotypes": """
from prebim_core.qc.counts import count_file
store.save(work / "counts", count_file(file, filters.variant_missing, threads, work))
""",
    "sample_qc": """
from prebim_core.qc.samples import sample_qc, write_sample_table
store.save(work / "samples", result := sample_qc([file], [load("counts")], SampleFilters(), [], remove, None))
write_sample_table(work / "samples.tsv.gz", result)
""",
    "measure_variants": """
from prebim_core.qc.variant_stats import variant_stats
store.save(work / "stats", variant_stats(file, load("samples").passed, None, load("counts"), threads, work))
""",
    "variant_qc": """
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.qc.variants import examine, write_variant_table
write_variant_table(work / "variants.tsv.gz", examine(file, load("stats"), filters, read_exclusions([])), filters)
""",
}


def main() -> None:
    options = parser(__doc__)
    options.add_argument(
        "--memory", type=int, nargs="+", help="instead, each job's memory at these numbers of variants"
    )
    given = options.parse_args()
    if given.memory:
        return _memory(given.folder, given.memory, given.threads)
    prefix, threads = cohort(given.folder), given.threads
    people = prefix.with_suffix(".fam").read_text().splitlines(keepends=True)
    warm(prefix.with_suffix(".bed"))
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (scratch / "remove").write_text("".join(people[::100]))
        print(f"{len(people):,} samples, {threads} threads; {plink2_version()}")
        for title, remove in {"Everyone": [], "With 1% of the samples removed": [scratch / "remove"]}.items():
            jobs = _jobs(prefix, remove, scratch, threads)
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


def _memory(folder: Path, sizes: list[int], threads: int) -> None:
    """On random calls of 100 samples, since only the number of variants matters."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, rows = np.random.default_rng(0), []
    for m in sizes:
        with tempfile.TemporaryDirectory(dir=folder) as name:
            prefix = Path(name, "long")
            prefix.with_suffix(".fam").write_text("".join(f"{k} {k} 0 0 0 -9\n" for k in range(100)))
            with prefix.with_suffix(".bed").open("wb") as bed, prefix.with_suffix(".bim").open("w") as bim:
                bed.write(MAGIC)
                for part in split(m, 100_000):
                    bed.write(pack(rng.integers(3, size=(part.stop - part.start, 100), dtype=np.int8)).tobytes())
                    bim.writelines(f"1\trs{j}\t0\t{j + 1}\tA\tG\n" for j in range(part.start, part.stop))
            rows.append([m, *(measure(job).peak_mb for job in _jobs(prefix, [], Path(name), threads).values())])
    print_table(["variants", *(f"{name} (MB)" for name in _JOBS)], rows)


def _jobs(prefix: Path, remove: list[Path], scratch: Path, threads: int) -> dict[str, Command]:
    return {
        name: [sys.executable, "-c", _START + job, prefix, scratch, threads, *remove] for name, job in _JOBS.items()
    }


def _compare(scratch: Path) -> None:
    """Both must have done the same work: plink2 prints six digits."""
    ours = pd.read_csv(scratch / "variants.tsv.gz", sep="\t")
    columns = {"eaf": ("afreq", "ALT_FREQS"), "missing_rate": ("vmiss", "F_MISS"), "hwe_p": ("hardy", "P")}
    for name, (ending, column) in columns.items():
        theirs = pd.read_csv(scratch / f"plink.{ending}", sep="\t")[column]
        np.testing.assert_allclose(ours[name], theirs, rtol=1e-5, atol=1e-280, err_msg=name)


if __name__ == "__main__":
    main()
