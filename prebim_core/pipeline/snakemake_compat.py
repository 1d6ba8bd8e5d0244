"""Snakemake quotes text for a cluster job's shell with `repr`, which exposes `$` and `"` in a path that has a `'`."""

from functools import cache
from pathlib import Path
from typing import Any


@cache
def quote_paths_for_the_shell() -> None:
    """It quotes a `Path` rightly, so such text is handed to it as one."""
    from snakemake_interface_executor_plugins import utils

    usual = utils.format_cli_value

    def format_cli_value(value: Any, quote: bool = False, base64_encode: bool = False) -> str:
        if quote and isinstance(value, str) and value.startswith("/") and "'" in value:
            value = Path(value)
        return str(usual(value, quote=quote, base64_encode=base64_encode))

    utils.format_cli_value = format_cli_value
