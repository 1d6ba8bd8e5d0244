from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "identify")  # type: ignore[name-defined]
