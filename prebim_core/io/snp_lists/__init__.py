"""Lists of SNPs and regions."""
