"""The estimators: moments or summary statistics in, estimates out, no I/O."""
