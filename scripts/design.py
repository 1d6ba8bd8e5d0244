from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "design")  # type: ignore[name-defined]
