"""Where things lie under the output folder, with the workflow's wildcards; and where the workflow's own files are."""

from pathlib import Path

from prebim_core.records.result_files import RESULT_FILES

WORK = "work"
JOBS = "work/jobs"
BATCHES = "work/batches.json"
BATCH_FOLDERS = "work/batches"
RUN_LOCK = "work/run.lock"
STUDY_KEY = "work/study"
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

KINSHIP_GENOTYPES = "work/kinship/genotypes"
KINSHIP_BLOCK = "work/kinship/{block}.npz"
KINSHIP = "work/kinship.npz"
RELATIONSHIP = "work/relationship.npz"
LISTED = "work/lists/{lists}.npz"
GWAS = "work/gwas/{gwas}"

PHENOTYPES = "work/batches/{batch}/phenotypes"
DESIGNS = "work/batches/{batch}/designs"
SCANS = "work/batches/{batch}/scans/{file}"
DISCOVERED = "work/batches/{batch}/discovered"

REFUSAL = "work/analyses/{analysis}/refusal.json"
SUMMARIES = "work/analyses/{analysis}/summaries.npz"
EXAMINED = "work/analyses/{analysis}/examined.npz"
INSTRUMENTS = "work/analyses/{analysis}/instruments.npz"
EXTRACTED = "work/analyses/{analysis}/extracted"
MOMENTS = "work/analyses/{analysis}/moments_with_folds.npz"
CONTEXT = "work/analyses/{analysis}/context.npz"
RESULT = "work/analyses/{analysis}/result.npz"

SAMPLE_TABLE = "qc/samples.tsv.gz"
VARIANT_TABLE = "qc/{table}.tsv.gz"
PC_TABLE = "qc/pcs.tsv"
KINSHIP_TABLE = "qc/kinship.tsv.gz"
KINSHIP_VARIANTS = "qc/kinship_variants.tsv.gz"
SCREEN = "screen.tsv"
ESTIMATES = "estimates.tsv"
INDEX = "index.html"
PROVENANCE = "provenance.json"
SHARED_MOMENTS = "{analysis}/moments.npz"
HARMONISED = "{analysis}/harmonised.tsv"
SUPPLEMENT = "{analysis}/supplement.xlsx"
REPORT = "{analysis}/report.html"
FIGURES = "{analysis}/figures"
RESULT_TABLES = tuple(f"{{analysis}}/{name}" for name in RESULT_FILES)

_PACKAGE = Path(__file__).resolve().parents[1]
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled" / "Snakefile").exists() else _PACKAGE.parent
SNAKEFILE = ROOT / "workflow" / "Snakefile"
PROFILES = ROOT / "workflow" / "profiles"
EXAMPLE_CONFIG = ROOT / "config" / "config.yaml"
