from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "provenance")  # type: ignore[name-defined]
