"""From individuals to moments: phenotypes, covariates and cross-products."""
