"""Small studies on disk, and the `prebim` command run on them as a user would."""

import gzip
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml

CHECKOUT = Path(__file__).resolve().parents[2]
PREBIM = [sys.executable, "-m", "prebim_core"]
SNAKEMAKE = [sys.executable, "-m", "snakemake"]


def call(command, expect=0, env=None, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=os.environ | (env or {}), timeout=900, **options
    )
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def prebim(*arguments, **options):
    return call([*PREBIM, *arguments], **options)


def job_labels(output):
    """Of the jobs that ran, or that a dry run says would run."""
    ran = re.findall(r"^\[\d+/\d+\] (.*) \(.*\)$", output, re.MULTILINE)
    return set(ran or re.findall(r"^  (.*?), because .*\.$", output, re.MULTILINE))


class Folder:
    """A study's folder, with its config.yaml."""

    def __init__(self, path):
        self.path = path
        self.config = path / "config.yaml"
        self.output = path / "results"

    def copy(self, to, results=True):
        shutil.copytree(self.path, to, ignore=None if results else shutil.ignore_patterns("results"))
        return Folder(to)

    def settings(self):
        return yaml.safe_load(self.config.read_text())

    def set(self, key, value):
        """Set a dotted key of the config; `...` removes it."""
        section = settings = self.settings()
        *parents, last = key.split(".")
        for parent in parents:
            section = section.setdefault(parent, {})
        section[last] = value
        if value is ...:
            del section[last]
        self.config.write_text(yaml.safe_dump(settings, sort_keys=False))
        return self

    def run(self, *arguments, **options):
        return prebim("run", self.config, *arguments, **options)

    def would_run(self, **options):
        return job_labels(self.run("-n", **options).stdout)

    def table(self, name):
        return pd.read_csv(self.output / name, sep="\t")

    def outputs(self):
        """The content of every result that is meant for the user, but provenance.json."""
        found = {}
        for path in sorted(self.output.rglob("*")):
            name = path.relative_to(self.output)
            hidden = any(part.startswith(".") for part in name.parts)
            if path.is_file() and not hidden and name.parts[0] not in ("work", "logs", "provenance.json"):
                found[str(name)] = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        return found


def assert_same_outputs(ours, theirs, ignoring=()):
    ours, theirs = (
        {name: content for name, content in study.outputs().items() if not name.startswith(ignoring)}
        for study in (ours, theirs)
    )
    assert "estimates.tsv" in ours
    assert ours.keys() == theirs.keys()
    assert [name for name in ours if ours[name] != theirs[name]] == []


def assert_same_estimates(ours, theirs, rtol=1e-8):
    assert ours.beta.notna().any()
    pd.testing.assert_frame_equal(ours.reset_index(drop=True), theirs.reset_index(drop=True), rtol=rtol, atol=1e-12)
