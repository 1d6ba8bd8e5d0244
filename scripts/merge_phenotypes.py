from prebim_core.pipeline.job import run_stage

run_stage(snakemake, "merge_phenotypes")  # type: ignore[name-defined]
