from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "summarize")  # type: ignore[name-defined]
