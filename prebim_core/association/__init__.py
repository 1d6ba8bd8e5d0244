"""The genome-wide tests."""
