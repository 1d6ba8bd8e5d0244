from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "count_genotypes")  # type: ignore[name-defined]
