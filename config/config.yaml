# A PReBiM study. Paths are relative to this file. Commented settings show their defaults.
# Check it with `prebim check config.yaml`, then run it with `prebim run config.yaml`.

# A PLINK 1 or PLINK 2 prefix, a BGEN file, or a list of them. {chrom} matches one fileset a chromosome.
# Or each part by name: {bed: "cal_chr{chrom}.bed", bim: "snp_chr{chrom}.bim", fam: cohort.fam}
genotypes: data/chr{chrom}
# imputed: null            # the same forms; if given, instruments come from here

phenotypes: [traits.tsv]   # one table or several, joined on sample ID
covariates: [sex, age]     # also: age^2, "age:sex", and "PC*" for every column that starts with PC
# id_column: null          # found by its name, or by which column matches the genotypes' IDs
# categorical: []          # numeric columns to treat as categories, such as a centre or a batch
# missing_values: []       # codes beyond the usual ones, such as [-1, -3]
# sheet: null              # of a workbook; by default the first that holds a table
# output: results

# A name that is not declared here is a column. For example:
#   bmi:   {column: p21001_i0, units: kg/m2, missing_values: [-1, -3], snps: bmi_hits.tsv}
#   cad:   {type: binary, case: 1}                       # gives odds ratios
#   death: {type: survival, time: years, event: died}    # gives hazard ratios
#   ldl:   {gwas: ldl.txt.gz}    # published results; `genotypes` is then the LD reference
# If all traits have a `gwas`, leave out `phenotypes` and `covariates`.
# traits: {}

# relatives: ignore        # or mixed_model, within_family; an analysis may set its own
# family: null             # a column of sibships; by default, those with the same parents

analyses:
  bmi_sbp:                 # names the analysis's folder
    x: bmi
    y: sbp                 # a list or a pattern ("lipid_*") on either side screens every pair
    snps: [bmi_hits.tsv, sbp_hits.tsv]  # candidates for either trait; leave out to discover them
    # directions: both     # or x_to_y, y_to_x: the other effect is known to be absent
    # transform: null      # each trait's own; or none, log, standardize, inverse_normal; or {x: log, y: none}
    # units: {x: kg/m2, y: mmHg}        # for the report's sentences; none by default
    # covariates: [age]    # would replace the global list
    # where: {sex: 2}      # would keep only the samples with these values; also {age: ">= 65"}
    # confounders: []      # measured traits that may drive both
    # negative_controls: []             # traits that neither can affect

qc:                        # null turns any filter off
  # sample_missing: 0.05
  # variant_missing: 0.05
  # maf: 0.01
  # hwe: 1.0e-15           # the exact test's p-value; turn it off for inbred lines
  # info: 0.3              # imputation quality, for dosages
  # heterozygosity_sd: null
  # keep: null             # sample lists
  # remove: null
  # exclude: []            # SNPs, regions (6:25000000-34000000) or files of them
  # kinship: null          # compute; or tables from KING, PLINK 2 or UK Biobank
  # kinship_cutoff: 0.0884
  # pcs: 0                 # compute this many principal components and adjust for them

# discovery: {p: 5.0e-8}
# ld: {r2: 0.01, kb: 10000}

method:
  # primary: prebim-mix
  # others: [prebim, naive, mr-egger, sisvive, iv-tetrad, tsht, ivw, mr-egger-own, weighted-median, weighted-mode, tsls, allele-score, multivariable]
  # alpha: 0.05            # of prebim's test
  # max_set_size: 10       # of prebim's sets
  # level: 0.95            # of the intervals

# seed: 1
