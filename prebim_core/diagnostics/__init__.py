"""Strength, validity and robustness checks on a fit."""
