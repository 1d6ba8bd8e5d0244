"""From a YAML file to a validated config, with every problem put in the user's terms."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from prebim_core.errors import InputError, did_you_mean
from prebim_core.io.text import open_text
from prebim_core.pipeline.config.model import (
    Analysis,
    Config,
    DeclaredTrait,
    Discovery,
    Ld,
    Methods,
    Qc,
    Section,
    Transforms,
    Units,
)

MAX_BYTES = 4 << 20
MAX_VALUES = 200_000  # with YAML's aliases expanded
_SECTIONS: dict[str, type[Section]] = {
    "qc": Qc,
    "discovery": Discovery,
    "ld": Ld,
    "method": Methods,
    "transform": Transforms,
    "units": Units,
}
_PLAIN_CHARACTERS = str.maketrans({"\u00a0": " ", "\u200b": None, "\x1a": None})


class _TextLoader(yaml.SafeLoader):
    """Leaves every value but null as text. YAML's own guesses turn `no` into false, `010` into 8 and `1:30` into 90."""

    yaml_implicit_resolvers = {  # noqa: RUF012 - PyYAML's own class attribute
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f'"{key.value}" is set twice', problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_config(path: Path) -> Config:
    text = _read_text(path)
    try:
        content = yaml.load(text, _TextLoader)
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain_syntax(path, text, error)) from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not a YAML text file: {str(error).splitlines()[0]}.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no settings of the form `key: value`. `prebim init` writes an example.")
    _refuse_huge(path, content)
    return validate(content, str(path))


def validate(content: Mapping[str, Any], source: str) -> Config:
    try:
        return Config.model_validate(content)
    except ValidationError as error:
        raise InputError("\n".join(dict.fromkeys(_explain(source, e) for e in error.errors()))) from None


def _read_text(path: Path) -> str:
    with open_text(path, "`prebim init` writes an example of a config.") as handle:
        text = handle.read(MAX_BYTES + 1)
    if len(text) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MB, too large for a config. Put long lists in files.")
    return text.removeprefix("\ufeff").translate(_PLAIN_CHARACTERS)


def _refuse_huge(path: Path, content: Any) -> None:
    pending = [content]
    for _ in range(MAX_VALUES):
        if not pending:
            return
        value = pending.pop()
        pending.extend(value.values() if isinstance(value, dict) else value if isinstance(value, list) else ())
    raise InputError(f"{path} holds over {MAX_VALUES:,} values. Put long lists in files.")


def _explain_syntax(path: Path, text: str, error: yaml.MarkedYAMLError) -> str:
    number = error.problem_mark.line if error.problem_mark else 0
    line = "".join(text.splitlines()[number : number + 1])
    hint = ""
    if "\t" in line:
        hint = " Use spaces, not tabs."
    elif "{chrom}" in line or "*" in line:
        hint = ' Inside [ ] or { }, put a value that holds {chrom} or * in quotes: "chr{chrom}".'
    elif "\\" in line:
        hint = " Write paths with forward slashes."
    return f"{path}, line {number + 1}: {error.problem}.{hint}"


def _explain(source: str, error: ErrorDetails) -> str:
    place = [str(part) for part in error["loc"] if not isinstance(part, int) and "[" not in part]
    if place[:1] in (["genotypes"], ["imputed"]) and error["type"] != "missing":
        return (
            f"{source}: {place[0]} must be a prefix, a file, parts by name ({{bed: ..., fam: ...}}) or a list of them."
        )
    if place[:1] == ["analyses"] and place[2:3] in (["x"], ["y"]) and error["type"] != "missing":
        return f"{source}: {'.'.join(place[:3])} must be a trait's name, a pattern, or a list of them."
    if place[:2] == ["qc", "kinship"]:
        return f"{source}: qc.kinship must be `compute`, a table's path, or a list of paths."
    key = ".".join(place)
    match error["type"]:
        case "extra_forbidden":
            return f'{source} has an unknown key "{key}".{_suggest_key(place)}'
        case "missing":
            return f'{source} lacks the key "{key}".'
        case "value_error":
            return ": ".join(filter(None, [source, key, f"{error['ctx']['error']}."]))
        case "too_short" | "string_too_short":
            return f"{source}: {key} is empty."
        case "model_type" | "dict_type":
            return f"{source}: {key} must hold settings of the form `key: value`. Check the indentation below it."
    value = "nothing" if error["input"] is None else f'"{str(error["input"])[:60]}"'
    expected = error["msg"].replace("Input should", "should").partition(", unable")[0]
    return f"{source}: {key} {expected}, but is {value}."


def _suggest_key(place: list[str]) -> str:
    *parents, key = place
    named: dict[str, type[Section]] = {"analyses": Analysis, "traits": DeclaredTrait}
    section = named[parents[0]] if len(parents) == 2 else _SECTIONS[parents[-1]] if parents else Config
    homes: dict[str, type[Section]] = {"at the top level": Config, "under an analysis": Analysis}
    homes |= {"under a trait in `traits`": DeclaredTrait}
    homes |= {f'under "{name}"': _SECTIONS[name] for name in ("qc", "discovery", "ld", "method")}
    elsewhere = [f" It belongs {home}." for home, model in homes.items() if key in model.model_fields]
    known = f" The keys here: {', '.join(section.model_fields)}."
    return "".join(elsewhere[:1]) or did_you_mean(key, section.model_fields) or known
