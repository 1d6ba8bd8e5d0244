usage:
  mandatory-flags:
    desc: None are needed once PReBiM is installed beside Snakemake, with `pip install .`
  software-stack-deployment:
    conda: true
  report: true
