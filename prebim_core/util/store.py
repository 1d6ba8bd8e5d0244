"""The intermediate files under `work/`: any of the package's frozen dataclasses, in a zip, without pickle.

They are a cache, not a stable format: a rule reruns whenever the code that wrote its file has changed.
An array that was mapped from a file when it was saved is mapped, read-only, when it is loaded.
"""

import dataclasses
import json
import struct
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from prebim_core.util import spill
from prebim_core.util.files import atomic

T = TypeVar("T")
_PACKAGE = __name__.partition(".")[0]


def save(path: Path, value: Any) -> None:
    """Fields may be dataclasses, arrays, DataFrames, paths, lists, tuples, dicts with text keys, and scalars."""
    tree, arrays = flatten(value)
    with atomic(path) as handle, zipfile.ZipFile(handle, "w") as archive:
        archive.writestr(zipfile.ZipInfo("tree.json"), tree)
        for k, array in enumerate(arrays):
            with archive.open(zipfile.ZipInfo(f"{k}.npy"), "w", force_zip64=True) as member:
                if not isinstance(array, np.memmap):
                    np.lib.format.write_array(member, array, allow_pickle=False)
                    continue
                for start in range(0, len(array), spill.FROM_ROWS):
                    member.write(spill.read(array, slice(start, start + spill.FROM_ROWS)).tobytes())


def load(path: Path, kind: type[T]) -> T:
    with zipfile.ZipFile(path) as archive:
        value = _decode(json.loads(archive.read("tree.json")), archive)
    if not isinstance(value, kind):
        raise TypeError(f"{path} holds a {type(value).__name__}, not a {kind.__name__}")
    return value


def flatten(value: Any) -> tuple[str, list[np.ndarray]]:
    """A value as JSON text, and the numeric arrays that the text refers to."""
    arrays: list[np.ndarray] = []
    return json.dumps(_encode(value, arrays)), arrays


def _encode(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Path):
        return ["path", str(value)]
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return ["objects", value.tolist()]
        arrays.append(value)
        if isinstance(value, np.memmap):
            return ["mapped", [len(arrays) - 1, value.dtype.str, value.shape]]
        return ["array", len(arrays) - 1]
    if isinstance(value, list | tuple):
        return ["list" if isinstance(value, list) else "tuple", [_encode(item, arrays) for item in value]]
    if isinstance(value, dict):
        return ["dict", {key: _encode(item, arrays) for key, item in value.items()}]
    if dataclasses.is_dataclass(value):
        fields = {f.name: _encode(getattr(value, f.name), arrays) for f in dataclasses.fields(value) if f.init}
        return ["dataclass", [type(value).__module__, type(value).__name__, fields]]
    if type(value).__name__ == "DataFrame":
        return ["frame", {name: _encode_column(column, arrays) for name, column in value.items()}]
    raise TypeError(f"cannot store a {type(value).__name__}")


def _encode_column(column: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return [None, _encode(column.to_numpy(), arrays)]
    cells = [_encode(cell, arrays) for cell in column.astype(object).where(column.notna(), None)]
    return [str(column.dtype), ["objects", cells]]


def _decode(node: Any, archive: zipfile.ZipFile) -> Any:
    if not isinstance(node, list):
        return node
    match node:
        case "path", text:
            return Path(text)
        case "objects", cells:
            return np.array(cells, dtype=object)
        case "array", k:
            with archive.open(f"{k}.npy") as member:
                return np.lib.format.read_array(member, allow_pickle=False)
        case "mapped", (k, dtype, shape):
            return _map(archive, f"{k}.npy", dtype, tuple(shape))
        case "list", items:
            return [_decode(item, archive) for item in items]
        case "tuple", items:
            return tuple(_decode(item, archive) for item in items)
        case "dict", items:
            return {key: _decode(item, archive) for key, item in items.items()}
        case "frame", columns:
            import pandas as pd

            return pd.DataFrame(
                {name: pd.Series(_decode(cells, archive), dtype=dtype) for name, (dtype, cells) in columns.items()}
            )
        case "dataclass", (module, name, fields) if module.partition(".")[0] == _PACKAGE:
            kind = getattr(import_module(module), name)
            if isinstance(kind, type) and dataclasses.is_dataclass(kind):
                return kind(**{key: _decode(item, archive) for key, item in fields.items()})
    raise TypeError(f"{archive.filename} holds an unknown kind of value")


def _map(archive: zipfile.ZipFile, name: str, dtype: str, shape: tuple[int, ...]) -> np.ndarray:
    """A member's bytes follow its header of 30 bytes, whose last four give the lengths of its name and extra field."""
    start = archive.getinfo(name).header_offset
    with Path(str(archive.filename)).open("rb") as handle:
        handle.seek(start + 26)
        return np.memmap(handle, dtype, "r", start + 30 + sum(struct.unpack("<HH", handle.read(4))), shape)
