from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "report")  # type: ignore[name-defined]
