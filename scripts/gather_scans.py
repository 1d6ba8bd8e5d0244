from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "gather_scans")  # type: ignore[name-defined]
