"""The config, the rules' stages, and all that knows Snakemake."""
