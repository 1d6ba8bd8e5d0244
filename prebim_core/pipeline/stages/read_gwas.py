"""Parses a GWAS file, once for all analyses."""

from pathlib import Path

from prebim_core.instruments.gwas.files import parse_gwas


def run(path: Path, columns: dict[str, str | None], parsed: Path) -> None:
    parse_gwas(path, columns, parsed)
