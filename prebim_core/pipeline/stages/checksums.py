"""The inputs' checksums, for provenance.json."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from prebim_core.pipeline.checksums import remembered_checksum
from prebim_core.util.files import write_json


def run(
    files: list[Path], names: tuple[str, ...], read_in_part: tuple[str, ...], checksums: Path, threads: int
) -> None:
    def entry(path: Path, name: str) -> dict[str, str | int]:
        return {"path": name} | remembered_checksum(path, name in read_in_part, checksums.parent / "cache")

    with ThreadPoolExecutor(threads) as pool:
        write_json(checksums, list(pool.map(entry, files, names)))
