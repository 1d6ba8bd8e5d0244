"""Atomic files, output tables, threads and progress."""
