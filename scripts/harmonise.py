from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "harmonise")  # type: ignore[name-defined]
