"""From whole GWAS files to independent SNPs on one allele."""
