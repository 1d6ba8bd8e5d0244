from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "extract")  # type: ignore[name-defined]
