"""For a Snakefile that imports the pipeline with `module`."""

from pathlib import Path
from typing import Any

from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.paths import SNAKEFILE
from prebim_core.pipeline.startup import portable_config


def snakefile() -> str:
    return str(SNAKEFILE)


def load_config(path: str | Path) -> dict[str, Any]:
    """A config file as the module's `config`. Its paths stay relative to that file."""
    return portable_config(Study.read(Path(path)))
