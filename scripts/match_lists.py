from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "match_lists")  # type: ignore[name-defined]
