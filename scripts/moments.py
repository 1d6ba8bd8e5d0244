from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "moments")  # type: ignore[name-defined]
