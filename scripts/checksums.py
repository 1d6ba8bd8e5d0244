from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "checksums")  # type: ignore[name-defined]
