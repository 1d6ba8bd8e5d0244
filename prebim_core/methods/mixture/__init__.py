"""`prebim-mix`. Start at `estimator`; `priors` has every prior."""
