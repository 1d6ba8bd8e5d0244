"""What decides whether a job is up to date: its settings, the user's files, and the code that it runs.

Snakemake by itself misses a change in an imported module, and a file replaced by an older one.
"""

import dataclasses
import hashlib
import json
import os
import re
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).resolve().parents[1]
TEMPLATES = "templates"  # a folder beside the module that names it
HASH_UP_TO_BYTES = 16 << 20
LIBRARIES = ("matplotlib", "numba", "numpy", "pandas", "pandas_plink", "pgenlib", "pyarrow", "scipy")
_MENTION = re.compile(r"\bprebim_core((?:\.\w+)*)(?: import (\([^)]*\)|.*))?")
_IMPORT = re.compile(r"^\s*(?:from|import) (\w+)", re.MULTILINE)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def stamp(path: Path) -> str:
    """A small file's content; a large one's size and time of change."""
    if not path.is_file() or not os.access(path, os.R_OK):
        return "unreadable"  # which the reader explains
    status = path.stat()
    if status.st_size > HASH_UP_TO_BYTES:
        return f"{status.st_size} bytes at {status.st_mtime_ns}"
    return _content_digest(path, status.st_size, status.st_ctime_ns)


@cache
def _content_digest(path: Path, size: int, changed: int) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:20]


def describe(arguments: dict[str, Any]) -> dict[str, str]:
    """Settings, flat and free of folder names, so that a study can be moved without a rerun."""
    flat: dict[str, str] = {}

    def add(name: str, value: Any) -> None:
        if isinstance(value, Path):
            flat[f"{name} file {value.name}"] = stamp(value)
        elif dataclasses.is_dataclass(value):
            for field in dataclasses.fields(value):
                add(f"{name}.{field.name}", getattr(value, field.name))
        elif isinstance(value, dict) and value and all(isinstance(item, dict) for item in value.values()):
            flat.update({f"{key}: {own}": text for key, item in value.items() for own, text in item.items()})
        elif isinstance(value, list | tuple) and any(isinstance(v, Path) or dataclasses.is_dataclass(v) for v in value):
            for k, item in enumerate(value):
                add(f"{name}[{k}]", item)
        else:
            flat[name] = json.dumps(value, ensure_ascii=False)

    for name, value in arguments.items():
        add(name, value)
    return flat


@cache
def code_digest(module: str) -> str:
    """Of a module (named within the package), all that it imports, their templates, and the libraries' versions."""
    files = reachable_files(module)
    imported = {name for path in files if path.suffix == ".py" for name in _IMPORT.findall(_source(path))}
    versions = {name: library_version(name) for name in LIBRARIES if name in imported}
    return digest([{path.relative_to(PACKAGE).as_posix(): _source(path) for path in files}, versions])


@cache
def library_version(name: str) -> str:
    return metadata.version(name)


def reachable_files(module: str) -> set[Path]:
    """Any mention of a module's full name counts, so late imports and registries are followed too."""
    found: set[Path] = set()
    pending = [PACKAGE.joinpath(*module.split(".")).with_suffix(".py")]
    while pending:
        path = pending.pop()
        if path not in found:
            found.add(path)
            pending.extend(_mentioned(path))
    for folder in {path.parent for path in found if f'"{TEMPLATES}"' in _source(path)}:
        found.update((folder / TEMPLATES).glob("[!.]*"))
    return found


@cache
def _mentioned(path: Path) -> list[Path]:
    modules = []
    for dotted, names in _MENTION.findall(_source(path)):
        parts = dotted.split(".")[1:]
        options = [parts[: k + 1] for k in range(len(parts))] + [[*parts, name] for name in re.findall(r"\w+", names)]
        modules += [PACKAGE.joinpath(*option).with_suffix(".py") for option in options]
    return [module for module in modules if module.is_file()]


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")
