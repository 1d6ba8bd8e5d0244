# A tiny simulated study, for: snakemake --directory .test --cores 2
genotypes: ../data/chr1
phenotypes: ../data/traits.tsv
output: ../results
traits:
  TraitX: {snps: ../data/x_hits.tsv}
  TraitY: {snps: ../data/y_hits.tsv}
analyses:
  test: {x: TraitX, y: TraitY}
