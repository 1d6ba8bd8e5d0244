"""Whole GWAS files, as programs and consortia write them."""
