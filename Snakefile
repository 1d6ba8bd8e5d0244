# The workflow is in workflow/, where the Snakemake workflow catalogue expects it.


include: "workflow/Snakefile"


# An included rule cannot be the default target.
rule default:
    input:
        plan.targets,
