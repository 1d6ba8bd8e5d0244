"""All that works on packed genotypes bit by bit, or imports numba."""
