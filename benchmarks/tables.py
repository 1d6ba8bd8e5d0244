"""Time and memory of reading a made-up phenotype table for many analyses, beside pandas, and of one design."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import measure, print_table

_PRELUDE = """
import sys, numpy as np
from pathlib import Path
from prebim_core.records.phenotypes import Request
from prebim_core.records.samples import Samples
table, rows, n_covariates, *used = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), *sys.argv[4:]
covariates, (x, *outcomes), folder = tuple(used[:n_covariates]), used[n_covariates:], table.with_suffix("")
requests = [Request(y, x, y, covariates) for y in outcomes]
"""
_READ = """
from prebim_core.cohort.phenotypes import read_columns
ids = np.array([str(1_000_000 + k) for k in range(rows)], dtype=object)
tables = read_columns([table], Samples(ids, ids), requests)
"""
PROGRAMS = {
    "pandas.read_csv": "import pandas; pandas.read_csv(table, sep='\\t', usecols=['IID', *used], dtype={'IID': str})",
    "read and save": _READ + "from prebim_core.cohort.column_files import save_columns; save_columns(folder, tables)",
    "read and check": _READ
    + "from prebim_core.cohort.inspection import inspect; [inspect(tables, r) for r in requests]",
    "one design": """
from prebim_core.cohort.column_files import load_phenotypes
from prebim_core.cohort.design import build_design
phenotypes = load_phenotypes(folder, requests[0])
build_design(phenotypes, phenotypes.samples, requests[0], None, 1)
""",
}


def write_table(path: Path, rows: int, columns: int, decimals: int) -> None:
    """One value in 200 is missing. To save time, the same 10,007 rows of values stand under new IDs."""
    rng = np.random.default_rng(1)
    values = np.where(rng.random((10_007, columns)) < 0.005, np.nan, rng.normal(50, 10, (10_007, columns)))
    lines = ["\t".join(f"{value:.{decimals}f}" for value in row).replace("nan", "NA") for row in values.tolist()]
    with path.open("w") as handle:
        handle.write("\t".join(["IID", *(f"c{k}" for k in range(columns))]) + "\n")
        handle.writelines(f"{1_000_000 + k}\t{lines[k % len(lines)]}\n" for k in range(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--rows", type=int, default=500_000, help="samples")
    parser.add_argument("--columns", type=int, default=0, help="of the table, if more than are used")
    parser.add_argument("--covariates", type=int, default=12)
    parser.add_argument("--analyses", type=int, default=2, help="outcomes, which share one exposure")
    parser.add_argument("--decimals", type=int, default=4)
    options = parser.parse_args()
    n_used = options.covariates + 1 + options.analyses
    columns = max(options.columns, n_used)
    used = [f"c{k}" for k in np.linspace(0, columns - 1, n_used).round().astype(int)]
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch) / "table.tsv"
        write_table(table, options.rows, columns, options.decimals)
        print(f"{options.rows:,} rows, {columns:,} columns, {table.stat().st_size / 1e6:,.0f} MB")
        arguments = [table, options.rows, options.covariates, *used]
        runs = {name: measure([sys.executable, "-c", _PRELUDE + code, *arguments]) for name, code in PROGRAMS.items()}
    print_table(["", "CPU seconds", "peak MB"], [(name, run.cpu_seconds, run.peak_mb) for name, run in runs.items()])


if __name__ == "__main__":
    main()
