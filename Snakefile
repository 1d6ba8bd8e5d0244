from snakemake.utils import min_version

from prebim_core.pipeline import paths
from prebim_core.pipeline.startup import start

min_version("9.27")

plan = start(config, workflow)


wildcard_constraints:
    analysis=r"[^/]+",
    file=r"[^/]+",
    table=r"variants|imputed_variants",


rule all:
    input:
        plan.targets,


include: "workflow/rules/qc.smk"
include: "workflow/rules/phenotypes.smk"
include: "workflow/rules/instruments.smk"
include: "workflow/rules/estimation.smk"
include: "workflow/rules/report.smk"
