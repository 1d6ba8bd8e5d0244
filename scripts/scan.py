from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "scan")  # type: ignore[name-defined]
