from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "measure_variants")  # type: ignore[name-defined]
