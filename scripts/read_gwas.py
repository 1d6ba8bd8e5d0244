from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "read_gwas")  # type: ignore[name-defined]
