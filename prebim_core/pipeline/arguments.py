"""The arguments that `prebim run` passes on to Snakemake, with our defaults."""

import io
import os
import re
import shlex
import subprocess
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress
from pathlib import Path

from prebim_core.errors import InputError
from prebim_core.pipeline.paths import PROFILES
from prebim_core.pipeline.snakemake_compat import parse_arguments, profile_folders

_PATHS_AS_TEXT = re.compile(
    r"jobscript|report|archive|export_cwl|runtime_profile|(shadow|conda|apptainer)_prefix|\w+dir"
)
_PRINTING = ("dag", "d3dag", "rulegraph", "filegraph", "summary", "detailed_summary")


def parse(ours: list[str], extra: Sequence[str]) -> tuple[ArgumentParser, Namespace]:
    words = [part for word in extra for part in (word.split("=", 1) if word.startswith("--profile=") else [word])]
    words = [_profile(word) if k and words[k - 1] == "--profile" else word for k, word in enumerate(words)]
    said = io.StringIO()
    try:
        with redirect_stderr(said):
            parser, args = parse_arguments([*ours, *words])
            if defaults := _defaults(args):
                parser, args = parse_arguments([*defaults, *ours, *words])
    except SystemExit as stop:
        if not stop.code:
            raise
        raise InputError(f"Snakemake refused the arguments: {said.getvalue().strip().splitlines()[-1]}") from None
    if args.config or len(args.configfile) > 1 or args.directory:
        raise InputError("prebim run takes its settings and its output folder from the one config file. Edit that.")
    for key, value in vars(args).items():
        if value != parser.get_default(key):
            setattr(args, key, _anchored(key, value))
    return parser, args


def is_local(args: Namespace) -> bool:
    return args.executor in (None, "local", "dryrun", "touch")


def prints_for_a_pipe(args: Namespace) -> bool:
    return any(getattr(args, flag) for flag in _PRINTING)


def _profile(name: str) -> str:
    """The user's own profile of that name wins over ours."""
    for folder in (*profile_folders(name), PROFILES / name):
        if any(folder.glob("config*.yaml")) or any(folder.glob("profile*.yaml")):
            return str(folder)
    return name


def _defaults(args: Namespace) -> list[str]:
    if is_local(args):
        memory_mb = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") >> 20
        cores = [] if args.cores or args.jobs else ["--cores", "all"]
        return cores + ([] if args.resources else ["--resources", f"mem_mb={memory_mb}"])
    if args.executor == "slurm" and not isinstance(args.slurm_status_command, str):
        return ["--slurm-status-command", "sacct" if _sacct_works() else "squeue"]
    return []


def _sacct_works() -> bool:
    """squeue forgets a finished job after MinJobAge, and sacct knows none without accounting: either waits for ever."""
    with suppress(OSError, subprocess.TimeoutExpired):
        return not subprocess.run(
            ["sacct", "-X", "--noheader", "--jobs", "1"], capture_output=True, timeout=30
        ).returncode
    return False


def _anchored(key: str, value: object) -> object:
    """Snakemake works in the output folder, but the user's paths start where the command was given."""
    if isinstance(value, Path):
        return value.absolute()
    if isinstance(value, str) and _PATHS_AS_TEXT.fullmatch(key):
        return str(Path(os.path.expandvars(value)).expanduser().absolute())
    if isinstance(value, str) and key.endswith("_cmd"):
        return re.sub(r"""'[^']*'|"[^"]*"|[^\s'"]+""", _anchored_word, value)
    return value


def _anchored_word(match: re.Match[str]) -> str:
    """A file, or a folder written as a path; not a plain word that happens to be a folder's name."""
    word = match[0].strip("'\"")
    is_ours = not word.startswith("/") and (os.path.isfile(word) or ("/" in word and os.path.isdir(word)))  # noqa: PTH112, PTH113 - never raise
    return shlex.quote(str(Path(word).absolute())) if is_ours else match[0]
