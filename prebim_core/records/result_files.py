"""The files that `analysis.tables.write_result` writes. The workflow reads this at start-up, so it imports nothing."""

# The attribute of `Result` behind each file.
RESULT_TABLES = {
    "snps.tsv": "snps",
    "diagnostics.tsv": "diagnostics",
    "dropped_snps.tsv": "dropped",
    "snp_estimates.tsv": "per_snp",
    "leave_one_out.tsv": "leave_out",
    "sensitivity.tsv": "sensitivity",
    "further_lines.tsv": "lines",
    "other_traits.tsv": "other_traits",
}
RESULT_FILES = tuple(RESULT_TABLES)
