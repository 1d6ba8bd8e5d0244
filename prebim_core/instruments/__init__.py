"""Choosing, matching, clumping and extracting the candidate SNPs."""
