# prebim run CONFIG --profile slurm
# Add your site's account and partition: --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 50
local-cores: 2
# Each retry asks for twice the memory and three times the run time.
retries: 2
# Files can be slow to appear on a shared disk.
latency-wait: 60
# The jobs of a screen's pairs are small, and go to the queue together.
group-components: [pairs=8]
# `prebim run` asks squeue where sacct does not work. With plain `snakemake` there, add --slurm-status-command squeue.
slurm-init-seconds-before-status-checks: 5
# Without this, the shell expands `$` in paths.
slurm-pass-command-as-script: true
