"""One run of the whole workflow on a simulated biobank: each rule's time and memory, beside what it asks for."""

import argparse
import inspect
import time
from pathlib import Path

from harness import cohort, print_table
from watching import watch_run

from prebim_core.pipeline import paths
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.inspection import Inspector
from prebim_core.pipeline.resources import measure
from prebim_core.pipeline.rules import RULES


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    options.add_argument("folder", type=Path, help="a cohort from `prebim simulate`; made if absent")
    options.add_argument("--samples", type=int, default=500_000)
    options.add_argument("--variants", type=int, default=120_000, help="each takes samples / 4 bytes of disk")
    options.add_argument("--snps", type=int, default=1_000, help="that act on the traits, and are listed")
    given = options.parse_args()
    valid, invalid = 2 * given.snps // 5, given.snps // 5
    cohort(given.folder, given.samples, given.variants, chromosomes=22, pcs=10, valid=valid, invalid=invalid)

    started = time.perf_counter()
    jobs = watch_run(given.folder, "--forceall")
    total = time.perf_counter() - started

    study = Study.read(given.folder / "config.yaml")
    seen, rows = Inspector(study, study.output / paths.CACHE), []
    for rule in RULES:
        if own := [job for job in jobs if job.rule == rule]:
            names = list(inspect.signature(RULES[rule].settings).parameters)[1:]
            asked = [RULES[rule].needs(measure(seen, dict(zip(names, job.wildcards, strict=False)))) for job in own]
            times = (sum(job.seconds for job in own), sum(job.cpu_seconds for job in own), max(j.seconds for j in own))
            mb, minutes = max(job.mem_mb(1) for job in asked), max(job.runtime(1) for job in asked)
            rows.append((f"`{rule}`", len(own), *times, max(job.peak_mb for job in own), mb, minutes))
    print_table(("rule", "jobs", "all (s)", "CPU (s)", "longest (s)", "peak (MB)", "asks (MB)", "asks (min)"), rows)
    print(f"\nThe whole run took {total:.0f} s.")


if __name__ == "__main__":
    main()
