from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "identify_summaries")  # type: ignore[name-defined]
