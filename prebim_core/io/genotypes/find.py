"""From a setting such as `genotypes: data/chr{chrom}` to the filesets on disk."""

import glob
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from prebim_core.errors import InputError, did_you_mean
from prebim_core.io.genotypes.formats import FORMATS, open_genotypes
from prebim_core.records.fileset import Fileset
from prebim_core.variants import AUTOSOMES, chrom_order, normalize_chrom

CHROM = "{chrom}"
_CONVERT = {
    ".vcf": "--vcf",
    ".vcf.gz": "--vcf",
    ".bcf": "--bcf",
    ".ped": "--pedmap",
    ".map": "--pedmap",
    ".gen": "--gen",
}


def find_filesets(spec: str | dict[str, str] | list, base: Path, key: str) -> list[Fileset]:
    """The filesets that a setting names: a list in its own order, the matches of {chrom} in that of the genome."""
    entries = spec if isinstance(spec, list) else [spec]
    filesets = [fileset for entry in entries for fileset in _find(entry, base, key)]
    if not filesets:
        raise InputError(f"{key} is an empty list. Name at least one genotype file.")
    seen: dict[Path, Path] = {}
    for calls in (fileset.calls for fileset in filesets):
        if first := seen.get(calls.resolve()):
            alias = "" if first == calls else f", once as {calls}"
            raise InputError(f"{key} names {first} twice{alias}. Give each genotype file once.")
        seen[calls.resolve()] = calls
    return filesets


def _find(entry: str | dict[str, str], base: Path, key: str) -> list[Fileset]:
    parts = _named_parts(entry, key) if isinstance(entry, dict) else _parts_of_path(str(entry), base, key)
    kind = next(name for name in FORMATS if name in parts)
    paths = {part: _absolute(str(text), base) for part, text in parts.items()}
    if CHROM not in paths[kind]:
        if stray := [part for part, path in paths.items() if CHROM in path]:
            raise InputError(f"{key}.{stray[0]} has {CHROM} but {key}.{kind} has not. Put it in both or in neither.")
        return [_fileset(kind, paths, key)]
    chroms = _chromosomes_on_disk(paths[kind])
    if not chroms:
        raise _not_found(paths[kind], key)
    by_name: dict[str, str] = {}
    for chrom in chroms:
        name = normalize_chrom(chrom)
        if (first := by_name.setdefault(name, chrom)) != chrom and name in AUTOSOMES:
            names = " and ".join(Path(paths[kind].replace(CHROM, one)).name for one in (first, chrom))
            raise InputError(f"{key} matches {names}, which are the same chromosome. Move one, or list the files.")
    each = {chrom: {part: path.replace(CHROM, chrom) for part, path in paths.items()} for chrom in chroms}
    used = [_fileset(kind, each.pop(chrom), key) for chrom in chroms if normalize_chrom(chrom) in AUTOSOMES]
    if not used:
        return [_fileset(kind, own, key) for own in each.values()]
    return used + _of_the_same_people(used[0], kind, each.values(), key)


def _of_the_same_people(model: Fileset, kind: str, others: Iterable[dict[str, str]], key: str) -> list[Fileset]:
    """Files of X, Y and MT are only counted. They often have samples of their own, and must not cost anyone's place."""
    kept = []
    for paths in others:
        with suppress(InputError):
            fileset = _fileset(kind, paths, key)
            if open_genotypes(fileset).n_samples == open_genotypes(model).n_samples:
                kept.append(fileset)
    return kept


def _named_parts(entry: dict[str, str], key: str) -> dict[str, str]:
    parts = {name: text for name, text in entry.items() if text is not None}
    kinds = [name for name in FORMATS if name in parts]
    if len(kinds) != 1:
        has = ", ".join(parts) or "nothing"
        raise InputError(f"{key} must name exactly one of {_listed(FORMATS, 'and')}; it has {has}.")
    allowed = (kinds[0], *(part.name for part in FORMATS[kinds[0]].parts))
    if unknown := [name for name in parts if name not in allowed]:
        hint = did_you_mean(unknown[0], allowed)
        raise InputError(f'{key} has the part "{unknown[0]}", but the parts are {", ".join(allowed)}.{hint}')
    return parts


def _parts_of_path(text: str, base: Path, key: str) -> dict[str, str]:
    """A prefix, or any one file of the set. A prefix that fits several formats means the first of bed, pgen, BGEN."""
    path = _absolute(text, base)
    guesses = [(kind, f"{path}.{kind}") for kind in FORMATS]
    for kind, form in FORMATS.items():
        endings = (f".{kind}", *form.variants.endings, *form.samples.endings)
        guesses += [(kind, f"{path.removesuffix(end)}.{kind}") for end in endings if path.endswith(end)]
    for kind, calls in guesses:
        if _chromosomes_on_disk(calls) if CHROM in calls else os.path.lexists(calls):
            return {kind: calls}
    for ending, flag in _CONVERT.items():
        if path.endswith(ending) or os.path.lexists(path + ending):
            raise InputError(
                f"{key} names {Path(path).name}, but {ending} files are not read. "
                f"Convert with plink2 {flag} ... --make-pgen --out NEW, and give NEW."
            )
    named = len(guesses) > len(FORMATS)
    raise _not_found(
        guesses[len(FORMATS)][1] if named else path,
        key,
        "" if named else _listed((f".{kind}" for kind in FORMATS), "or"),
    )


def _chromosomes_on_disk(pattern: str) -> list[str]:
    """What {chrom} stands for: a number or a chromosome's name, not the "1_old" of a stray copy."""
    pieces = pattern.split(CHROM)
    regex = re.compile(re.escape(pieces[0]) + "([^/]+)" + r"(?:\1)".join(map(re.escape, pieces[1:])))
    matches = map(regex.fullmatch, glob.glob("*".join(map(glob.escape, pieces))))  # noqa: PTH207
    chroms = [match[1] for match in matches if match and _is_chromosome(match[1])]
    return sorted(chroms, key=lambda chrom: (chrom_order(normalize_chrom(chrom)), chrom))


def _is_chromosome(text: str) -> bool:
    name = normalize_chrom(text)
    is_copy = "." in text and "_" not in text  # "1.2" is not a spelling of 1, though "NC_000001.11" is
    return not is_copy and (name.isdigit() or name in ("X", "Y", "XY", "MT") or text == "0")


def _fileset(kind: str, paths: dict[str, str], key: str) -> Fileset:
    calls = _existing(paths[kind], key)
    stem, found = str(calls).removesuffix(f".{kind}"), []
    parts = FORMATS[kind].parts
    for part in parts:
        path = paths.get(part.name) or next((stem + end for end in part.endings if os.path.lexists(stem + end)), None)
        if path is None and not part.optional:
            raise InputError(
                f"{stem}{part.endings[0]} does not exist ({key}), and {calls.name} cannot be read without it. "
                f"If it has another name, give each part: {{{kind}: ..., {parts[0].name}: ..., {parts[1].name}: ...}}."
            )
        found.append(_existing(path, key) if path else None)
    return Fileset(kind, calls, *found)


def _listed(names: Iterable[str], word: str) -> str:
    *others, last = names
    return f"{', '.join(others)} {word} {last}"


def _existing(path: str, key: str) -> Path:
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        raise _not_found(path, key)
    return Path(path)


def _absolute(text: str, base: Path) -> str:
    return str(base.absolute() / os.path.expanduser(text))  # noqa: PTH111 (never raises)


def _not_found(path: str, key: str, endings: str = "") -> InputError:
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        return InputError(
            f"{path} is a folder ({key}). Name the genotype files in it, as in {Path(path).name}/chr{CHROM}."
        )
    if os.path.islink(path) and not endings:  # noqa: PTH114
        return InputError(f"{path} is a link to a file that does not exist ({key}). Mend the link.")
    try:
        names = [near.name for near in Path(path).parent.iterdir()]
    except OSError:
        names = []
    if endings:
        names = [Path(name).stem for name in names if Path(name).suffix[1:] in FORMATS]
    hint = did_you_mean(Path(path).name, sorted(names)) or " Paths are relative to the config file."
    if "*" in path:
        hint = f" Write {CHROM} where the chromosome stands; * is not a wildcard."
    if CHROM in path:
        return InputError(f"No file matches {path}{endings} ({key}), with a chromosome's name for {CHROM}.{hint}")
    return InputError(f"{path}{endings} does not exist ({key}).{hint}")
