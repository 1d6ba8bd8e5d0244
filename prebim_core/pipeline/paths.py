"""Where things lie under the output folder. `{file}`, `{table}` and `{analysis}` are the workflow's wildcards."""

from pathlib import Path

from prebim_core.records.result_files import RESULT_FILES

WORK = "work"
HISTORY = "work/history"
RUN_LOCK = "work/run.lock"
RUN_TOKEN = "work/run"
PROGRESS = "work/progress"
CACHE = "work/cache"
ANALYSES = "work/analyses"
REMOVED = "work/removed"

COUNTS = "work/counts/{file}.npz"
SAMPLE_QC = "work/sample_qc.npz"
VARIANT_STATS = "work/variant_stats/{file}.npz"
VARIANT_QC = "work/{table}_qc.npz"
COMPONENTS = "work/components.npz"
CHECKSUMS = "work/checksums.json"
HEADLINES = "work/headlines.json"

PHENOTYPES = "work/analyses/{analysis}/phenotypes.npz"
DESIGN = "work/analyses/{analysis}/design.npz"
LISTED = "work/analyses/{analysis}/listed.npz"
SCAN = "work/analyses/{analysis}/scans/{file}.npz"
DISCOVERED = "work/analyses/{analysis}/discovered.npz"
SCAN_SUMMARY = "work/analyses/{analysis}/scan_summary.npz"
EXAMINED = "work/analyses/{analysis}/examined.npz"
INSTRUMENTS = "work/analyses/{analysis}/instruments.npz"
EXTRACTED = "work/analyses/{analysis}/extracted"
MOMENTS = "work/analyses/{analysis}/moments_with_folds.npz"
CONTEXT = "work/analyses/{analysis}/context.npz"
RESULT = "work/analyses/{analysis}/result.npz"

SAMPLE_TABLE = "qc/samples.tsv.gz"
VARIANT_TABLE = "qc/{table}.tsv.gz"
PC_TABLE = "qc/pcs.tsv"
ESTIMATES = "estimates.tsv"
INDEX = "index.html"
PROVENANCE = "provenance.json"
SHARED_MOMENTS = "{analysis}/moments.npz"
REPORT = "{analysis}/report.html"
FIGURES = "{analysis}/figures"
RESULT_TABLES = tuple(f"{{analysis}}/{name}" for name in RESULT_FILES)

_PACKAGE = Path(__file__).resolve().parents[1]
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled" / "Snakefile").exists() else _PACKAGE.parent
SNAKEFILE = ROOT / "Snakefile"
PROFILES = ROOT / "workflow" / "profiles"
EXAMPLE_CONFIG = ROOT / "config" / "config.yaml"
