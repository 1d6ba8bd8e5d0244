"""Each rule's time and memory with 1,000 candidates and 10 PCs, and with ten times the samples or the variants.

It runs the rules that see individuals; the cost of the others depends on neither number. The scan's hits are not
extracted, since a larger cohort has more of them.
"""

import argparse
import os
import tempfile
from pathlib import Path

from harness import cohort, print_table
from watching import Use, watch_run

from prebim_core.pipeline import paths

TARGETS = (paths.MOMENTS.format(analysis="listed"), paths.DISCOVERED.format(analysis="discovered"), paths.CHECKSUMS)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    options.add_argument("folder", type=Path, help="where to put one cohort at a time; it needs 2.5 GB by default")
    options.add_argument("--samples", type=int, default=50_000, help="of the smallest cohort")
    options.add_argument("--variants", type=int, default=15_000, help="of the smallest cohort")
    options.add_argument("--chromosomes", type=int, default=1, help="one fileset keeps start-up from hiding the growth")
    options.add_argument("--threads", type=int, default=min(os.cpu_count() or 1, 8))
    given = options.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    n, m = given.samples, given.variants
    runs: list[list[Use]] = []
    for samples, variants in ((n, 10 * m), (10 * n, m), (n, m)):  # compiling kernels must not pad the smallest
        with tempfile.TemporaryDirectory(dir=given.folder) as name:
            cohort(Path(name), samples, variants, chromosomes=given.chromosomes, valid=400, invalid=200, pcs=10)
            runs.insert(0, watch_run(Path(name), *TARGETS, "--cores", given.threads))

    rows: list[list[str | float]] = []
    for rule in [*dict.fromkeys(job.rule for job in runs[0]), "all"]:
        jobs = [[job for job in run if rule in (job.rule, "all")] for run in runs]
        base, *larger = (sum(job.cpu_seconds for job in own) for own in jobs)
        peaks = [max((job.peak_mb for job in own), default=0) for own in jobs]
        rows.append([rule, base, *(seconds / base for seconds in larger), *peaks])
    print(f"From {n:,} samples and {m:,} variants, on {given.threads} threads\n")
    print_table(
        ["rule", "CPU s", "×, 10× samples", "×, 10× variants", "MB", "MB, 10× samples", "MB, 10× variants"], rows
    )


if __name__ == "__main__":
    main()
