"""All analyses side by side. What the config no longer asks for is put away."""

import shutil
from pathlib import Path

from prebim_core.estimates import DIRECTIONS
from prebim_core.pipeline import paths
from prebim_core.report.findings import headline
from prebim_core.report.index import write_index
from prebim_core.report.screen import screen_table
from prebim_core.result import Result
from prebim_core.util import store
from prebim_core.util.files import write_json
from prebim_core.util.tsv import write_tsv


def run(
    results: list[Path],
    names: list[str],
    screened: list[str],
    refused: list[tuple[str, str, str, str]],
    unused_tables: list[str],
    estimates: Path,
    screen: Path,
    overview: Path,
    headlines: Path,
) -> None:
    fitted = [store.load(path, Result) for path in results]
    output = estimates.parent
    removed = [folder.name for folder in (output / paths.ANALYSES).iterdir() if folder.name not in names]
    for name in (*removed, *unused_tables):
        _put_away(output / name, output / paths.REMOVED)
    for name in set(removed).difference(pair[0] for pair in refused):
        shutil.rmtree(output / paths.ANALYSES / name, ignore_errors=True)
    write_tsv(estimates, *(result.estimates for result in fitted))
    table = screen_table(fitted, refused)
    write_tsv(screen, table)
    write_index(fitted, overview, refused)
    write_json(
        headlines,
        {
            "analyses": {result.name: _for_the_terminal(result) for result in fitted if result.name not in screened},
            "screen": {
                "pairs": len(screened),
                "tests": int(table.q.notna().sum()),
                "found": int((table.q < 0.05).sum()),
            },
        },
    )


def _put_away(path: Path, folder: Path) -> None:
    """Moved, not deleted: the user may have saved something of their own in it."""
    if path.exists():
        folder.mkdir(exist_ok=True)
        earlier = len(list(folder.iterdir()))
        shutil.move(path, folder / f"{earlier + 1}.{path.name}")


def _for_the_terminal(result: Result) -> dict[str, list]:
    return {
        "sentences": [headline(result, direction) for direction in DIRECTIONS],
        "warnings": [f"{note.message} {note.advice}" for note in result.notes if note.level == "warning"],
    }
