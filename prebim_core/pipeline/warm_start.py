"""Local jobs start as forks of one process that has imported the libraries, which saves each about a second."""

import multiprocessing
import os
import runpy
import subprocess
import threading
from collections.abc import Sequence
from multiprocessing.connection import wait

from prebim_core.pipeline.job import ONE_BLAS_THREAD

_WORTH_MORE_FROM = 30  # jobs
_LATE_IMPORTS = (
    "matplotlib.backends.backend_pdf",
    "openpyxl",
    "pandas_plink",
    "scipy.stats",
    "prebim_core.kernels.ld_kernel",
    "numba.np.arraymath",  # which numba imports to load its first kernel
)
_one_at_a_time = threading.Lock()  # Starting a process polls the others, and an exit code can be read only once.
_context = multiprocessing.get_context("forkserver")


def prepare(rules: Sequence[str]) -> None:
    """`rules` has an entry for each job to come."""
    os.environ.update(ONE_BLAS_THREAD)
    stages = [f"prebim_core.pipeline.stages.{rule}" for rule in dict.fromkeys(rules)]
    late = _LATE_IMPORTS if len(rules) >= _WORTH_MORE_FROM else ()
    _context.set_forkserver_preload(["snakemake.logging", "snakemake.iocontainers", __name__, *stages, *late])


def run_script(path: str) -> None:
    """As `python PATH` would."""
    job = _context.Process(target=runpy.run_path, args=(path, None, "__main__"))
    with _one_at_a_time:
        job.start()
    wait([job.sentinel])
    with _one_at_a_time:
        job.join()
    if job.exitcode:
        raise subprocess.CalledProcessError(job.exitcode, path)
