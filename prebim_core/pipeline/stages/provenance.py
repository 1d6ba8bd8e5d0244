"""What went into the results, so that someone else can check that they have the same."""

import json
from pathlib import Path
from typing import Any

from prebim_core.pipeline.checksums import sha256
from prebim_core.util.files import write_json


def run(checksums: Path, estimates: Path, versions: dict[str, str], config: dict[str, Any], provenance: Path) -> None:
    record = {
        "format_version": 1,
        "versions": versions,
        "config": config,
        "inputs": json.loads(checksums.read_bytes()),
        "estimates_sha256": sha256(estimates),
    }
    write_json(provenance, record)
