from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "ancestry")  # type: ignore[name-defined]
