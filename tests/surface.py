"""What programs may rely on, as a set of lines.

After a release, `python -m tests.surface STUDY >> tests/surface.txt` and `sort -u` add its promises. STUDY is a folder
from `prebim simulate` after `prebim run`.
"""

import ast
import dataclasses
import gzip
import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import prebim_core as pb
from prebim_core.cli.main import app
from prebim_core.methods.registry import METHODS

PACKAGE = Path(pb.__file__).parent
CHECKOUT = PACKAGE.parent
# Besides the exports: the types that those take and return, where they were first released.
IMPORT_PATHS = {
    "api": ["fit", "fit_moments", "fit_summary", "moments_of"],
    "errors": ["InputError"],
    "methods.base": ["Estimate", "Fit", "Line", "Settings"],
    "moments": ["Moments"],
    "notes": ["Note"],
    "result": ["Result"],
    "summaries": ["Summaries"],
    "traits": ["Trait"],
    "variants": ["Variants"],
    "workflow": ["load_config", "snakefile"],
}


def python():
    things = {name: getattr(pb, name) for name in pb.__all__}
    for module, names in IMPORT_PATHS.items():
        things |= {f"{module}.{name}": getattr(import_module(f"prebim_core.{module}"), name) for name in names}
    yield from (f"import {path}" for path in things)
    for path, thing in {path.rpartition(".")[2]: thing for path, thing in things.items()}.items():
        if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            yield from _signature(path, thing)
        if inspect.isclass(thing):
            yield from (f"base {path} {base.__name__}" for base in thing.__mro__[1:-1])
            for name, member in vars(thing).items():
                if not name.startswith("_") and isinstance(member, property):
                    yield f"property {path}.{name}"
                elif not name.startswith("_") and inspect.isroutine(member):
                    yield from _signature(f"{path}.{name}", getattr(thing, name))


def _signature(path, thing):
    """A new parameter keeps these lines only if it has a default and moves no other."""
    parameters = inspect.signature(thing).parameters.values()
    yield f"call {path}({', '.join(one.name for one in parameters if one.default is one.empty)})"
    for place, one in enumerate(parameters):
        yield f"parameter {path} {one.name}"
        if one.kind is not one.KEYWORD_ONLY:
            yield f"position {path} {place} {one.name}"
        if isinstance(one.default, str | int | float):
            yield f"default {path} {one.name}={one.default!r}"


def commands():
    root = typer.main.get_command(app)
    for name, command in {"prebim": root, **root.commands}.items():
        yield f"command {name}"
        for one in command.params:
            flags = [*one.opts, *one.secondary_opts] if one.param_type_name == "option" else []
            yield from (f"flag {name} {flag}" for flag in flags)
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        yield from (f"argument {name} {place}" for place in range(len(arguments)))
    yield from (f"method {name}" for name in METHODS)


def config():
    schema = json.loads((CHECKOUT / "config" / "config.schema.json").read_text())

    def keys(node, path):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        yield from (f"choice {path} {value}" for value in node.get("enum", ()))
        for name, child in node.get("properties", {}).items():
            yield f"key {path}.{name}"
            yield from keys(child, f"{path}.{name}")
        for child in (*node.get("anyOf", ()), *([node["items"]] if "items" in node else [])):
            yield from keys(child, path)
        if isinstance(node.get("additionalProperties"), dict):
            yield from keys(node["additionalProperties"], f"{path}.*")

    yield from keys(schema, "config")
    for path in (CHECKOUT / "Snakefile", *CHECKOUT.glob("workflow/Snakefile"), *CHECKOUT.glob("workflow/**/*.smk")):
        yield from (f"rule {name}" for name in re.findall(r"^\s*rule (\w+):", path.read_text(), re.M))


def note_codes():
    """The codes written in calls of Note. Where a call takes a variable, its module's strings that look like codes."""
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        calls = [node for node in nodes if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Note"]
        codes = [code for call in calls for code in call.args[1:2]]
        yield from (f"note {code.value}" for code in codes if isinstance(code, ast.Constant))
        if not all(isinstance(code, ast.Constant) for code in codes):
            texts = (str(node.value) for node in nodes if isinstance(node, ast.Constant))
            yield from (f"note {text}" for text in texts if re.fullmatch(r"[a-z]+(_[a-z]+)+", text))


def outputs(study):
    """The files of a simulated study and of its results, and the columns of its tables in their places."""
    for path in study.rglob("*"):
        name = path.relative_to(study).as_posix()
        if not path.is_file() or re.search(r"(^|/)(\.|work/|logs/)", name):
            continue
        yield f"file {name}"
        if name.endswith((".tsv", ".tsv.gz")):
            with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as table:
                columns = table.readline().rstrip("\n").split("\t")
            yield from (f"column {name} {place} {column}" for place, column in enumerate(columns))
        if path.name == "diagnostics.tsv":
            yield from (f"diagnostic {name} {row}" for row in pd.read_csv(path, sep="\t")["name"])
        if path.suffix == ".json":
            yield from (f"entry {name} {key}" for key in json.loads(path.read_text()))
        if path.suffix == ".npz":
            with np.load(path) as arrays:
                yield from (f"entry {name} {key}" for key in arrays.files)
    result = pb.fit_moments(study / "results" / "listed" / "moments.npz", "naive")
    for name, table in vars(result).items():
        if isinstance(table, pd.DataFrame):
            yield from (f"column Result.{name} {place} {column}" for place, column in enumerate(table))


def of_the_code():
    return {*python(), *commands(), *config(), *note_codes()}


if __name__ == "__main__":
    print("\n".join(sorted(of_the_code() | set(outputs(Path(sys.argv[1]))))))
