"""Every public function and class has numpydoc that names all its parameters, and an example that runs."""

import doctest
import inspect
import pkgutil
import re
from importlib import import_module

import pytest

import prebim_core as pb


def is_documentable(thing):
    return inspect.isclass(thing) or inspect.isroutine(inspect.unwrap(thing))


def public_things():
    """The exports, and what the modules at the top of the package define."""
    things = [getattr(pb, name) for name in pb.__all__]
    for found in pkgutil.iter_modules(pb.__path__):
        if not found.ispkg and not found.name.startswith("_"):
            module = import_module(f"prebim_core.{found.name}")
            names = (name for name in vars(module) if not name.startswith("_"))
            defined = (getattr(module, name) for name in names)
            things += [thing for thing in defined if getattr(thing, "__module__", "") == module.__name__]
    return list(dict.fromkeys(filter(is_documentable, things)))


def public_methods(thing):
    members = (getattr(thing, name, None) for name in vars(thing) if not name.startswith("_"))
    return [member for member in members if inspect.isroutine(member)] if inspect.isclass(thing) else []


def section(thing, title):
    found = re.search(rf"^(?:{title})\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", inspect.getdoc(thing) or "", re.M | re.S)
    return found[1] if found else ""


def label(thing):
    return thing.__qualname__


THINGS = public_things()
CALLED = [
    called
    for thing in THINGS
    if not (inspect.isclass(thing) and issubclass(thing, Exception))
    for called in (thing, *public_methods(thing))
]


@pytest.mark.parametrize("thing", THINGS, ids=label)
def test_the_example_runs(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = dict(vars(import_module(thing.__module__)))
    example = doctest.DocTestParser().get_doctest(section(thing, "Examples"), names, label(thing), None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example)
    assert tried and not failed


@pytest.mark.parametrize("thing", CALLED, ids=label)
def test_parameters_and_returns_are_described(thing):
    signature = inspect.signature(thing)
    entries = re.findall(r"^\w[\w, ]*", section(thing, "Parameters|Attributes"), re.M)
    assert set(re.findall(r"\w+", " ".join(entries))) == set(signature.parameters) - {"self"}
    assert section(thing, "Returns") or signature.return_annotation in (None, "None")


@pytest.mark.parametrize("thing", CALLED, ids=label)
def test_no_signature_says_any(thing):
    """By the source, since NumPy's own aliases expand to types that hold Any."""
    source = inspect.getsource(thing)
    if inspect.isclass(thing):
        written = "\n".join(re.findall(r"^    \w+: .*", source, re.M))
    else:
        written = source.partition('"""')[0]
    assert written and not re.search(r"\bAny\b", written)
