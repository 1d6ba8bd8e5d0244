"""The private dataclasses that cross from one package to another."""
