"""The experiments behind `prebim benchmark`."""
