from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "sample_qc")  # type: ignore[name-defined]
