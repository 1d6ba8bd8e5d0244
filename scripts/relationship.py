from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "relationship")  # type: ignore[name-defined]
