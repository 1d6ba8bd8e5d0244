"""What more variants add to a whole run with discovery, in each format, beside what they add to plink2 --glm.

The added variants are the cohort's own with the samples shifted, so that they act on no trait and the later steps stay
the same. Dosages are the calls blurred towards their mean, as by imputation, and none is missing.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from harness import Timing, cohort, measure, parser, plink2_version, prebim, print_table, warm
from pgenlib import PgenWriter

from prebim_core.io.genotypes.base import Genotypes, text_array
from prebim_core.io.genotypes.bed import write_bed
from prebim_core.io.genotypes.bgen_format import read_entry, read_header
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.kernels.packed import pack, unpack
from prebim_core.variants import Variants

FEW = 10  # variants, whose time is nearly all plink2's start-up
INFLATE = """
import sys, zlib, numpy
with open(sys.argv[1], "rb") as handle:
    for start, length in numpy.load(sys.argv[2]).tolist():
        handle.seek(start)
        zlib.decompress(handle.read(length), bufsize=1 << 20)
"""


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--formats", nargs="+", default=["bed", "pgen", "bgen"], choices=["bed", "pgen", "bgen"])
    options.add_argument("--calls", type=int, default=60_000, help="how many variants are added to the .bed")
    options.add_argument("--dosages", type=int, default=10_000, help="and to a file of dosages")
    options.add_argument("--slice", type=int, default=500, help="how many variants plink2 tests")
    given = options.parse_args()
    prefix, threads = cohort(given.folder.absolute(), variants=2_000), given.threads
    rows: list[tuple[str | float, ...]] = []
    source = open_genotypes(find_filesets(prefix.name, prefix.parent, "genotypes")[0])
    with tempfile.TemporaryDirectory(dir=prefix.parent) as name:
        scratch, m = Path(name), source.n_variants

        def glm(path: Path) -> np.ndarray:
            few, more = (_plink_glm(path, prefix.parent, k, threads, given.repeats) for k in (FEW, given.slice))
            return _each((few, more), given.slice - FEW)

        def compare(label: str, kind: str, added: int, peers: dict[str, np.ndarray]) -> None:
            files = [scratch / f"{size}.{kind}" for size in ("short", "long")]
            ours = _each((_whole_run(path, prefix.parent, threads, given.repeats) for path in files), added)
            rows.extend((label, *1e3 * ours, peer, *1e3 * theirs, *theirs / ours) for peer, theirs in peers.items())

        def write_both(write: Callable[[Path, Genotypes, int], None], added: int) -> None:
            write(scratch / "short", source, m)
            write(scratch / "long", source, m + added)

        if "bed" in given.formats:
            write_both(_write_calls, given.calls)
            _write_calls(scratch / "complete", source, m, complete=True)
            command = ["plink2", "--freq", "--missing", "--hardy", "--threads", threads, "--out", scratch / "qc"]
            runs = (measure([*command, "--bfile", scratch / size], given.repeats) for size in ("short", "long"))
            qc = _each(runs, given.calls)
            peers = {"QC and --glm": qc + glm(scratch / "short.bed"), "no missing": qc + glm(scratch / "complete.bed")}
            compare(".bed", "bed", given.calls, peers)
        if {"pgen", "bgen"} & set(given.formats):
            write_both(_write_dosages, given.dosages)
            _write_dosages(scratch / "gaps", source, m, complete=False)
            peers = {"--glm": glm(scratch / "short.pgen"), "1% missing": glm(scratch / "gaps.pgen")}
        if "pgen" in given.formats:
            compare(".pgen", "pgen", given.dosages, peers)
        if "bgen" in given.formats:
            for size in ("short", "long"):
                export = ["--export", "bgen-1.2", "bits=8", "ref-first", "--threads", threads]
                measure(["plink2", "--pfile", scratch / size, *export, "--out", scratch / size])
            runs = (_inflate(scratch / f"{size}.bgen", given.repeats) for size in ("short", "long"))
            compare(".bgen", "bgen", given.dosages, peers | {"zlib alone, one thread": _each(runs, given.dosages)})
    print(f"{source.n_samples:,} samples, {threads} threads; {plink2_version()}. Milliseconds for each variant more:\n")
    print_table(("file", "whole run", "CPU", "peer", "peer's time", "CPU", "peer ÷ ours", "CPU"), rows)


def _each(runs: Iterable[Timing], added: int) -> np.ndarray:
    few, more = runs
    return np.array([more.seconds - few.seconds, more.cpu_seconds - few.cpu_seconds]) / added


def _whole_run(path: Path, folder: Path, threads: int, repeats: int) -> Timing:
    config = yaml.safe_load((folder / "config.yaml").read_text())
    config |= {"genotypes": str(path), "phenotypes": [str(folder / table) for table in config["phenotypes"]]}
    config["analyses"] = {"discovered": config["analyses"]["discovered"]}
    path.with_name("config.yaml").write_text(yaml.safe_dump(config))
    warm(path)

    def run() -> Timing:
        shutil.rmtree(path.with_name(config["output"]), ignore_errors=True)
        return measure(prebim("run", path.with_name("config.yaml"), "--cores", threads))

    return min((run() for _ in range(repeats)), key=lambda timing: timing.seconds)


def _plink_glm(path: Path, folder: Path, variants: int, threads: int, repeats: int) -> Timing:
    files = ["--bfile" if path.suffix == ".bed" else "--pfile", path.with_suffix(""), "--snps", f"v0-v{variants - 1}"]
    tables = ["--pheno", folder / "traits.tsv", "--covar", folder / "covariates.tsv", "--covar-variance-standardize"]
    command = ["plink2", *files, *tables, "--glm", "hide-covar", "--threads", threads, "--out", path.with_name("glm")]
    return measure(command, repeats, blas_threads=threads)


def _inflate(path: Path, repeats: int) -> Timing:
    header, extents = read_header(path), []
    with path.open("rb") as handle:
        offset = header.first_variant
        for _ in range(header.n_variants):
            offset += read_entry(handle, header, offset).size
            extents.append((handle.tell() + 4, offset - handle.tell() - 4))  # after the length when decompressed
    np.save(path.with_suffix(".npy"), extents)
    return measure([sys.executable, "-c", INFLATE, path, path.with_suffix(".npy")], repeats)


def _rows(source: Genotypes, total: int, complete: bool) -> Iterator[np.ndarray]:
    """Copies, -1 for missing."""
    for row in range(total):
        (calls,) = unpack(source.packed(np.array([row % source.n_variants])), source.n_samples)
        yield np.roll(np.where(calls < 0, np.int8(1), calls) if complete else calls, row // source.n_variants * 997)


def _variants(source: Genotypes, total: int) -> Variants:
    variants = source.variants(np.arange(total) % source.n_variants)
    return replace(variants, snp=text_array([f"v{k}" for k in range(total)]), pos=20_000 * np.arange(1, total + 1))


def _write_calls(prefix: Path, source: Genotypes, total: int, complete: bool = False) -> None:
    blocks = (pack(calls[None]) for calls in _rows(source, total, complete))
    write_bed(prefix, source.samples, _variants(source, total), blocks)


def _write_dosages(prefix: Path, source: Genotypes, total: int, complete: bool = True) -> None:
    n, rng = source.n_samples, np.random.default_rng(1)
    blur = rng.beta(0.2, 4, 2 * n).astype(np.float32)
    with PgenWriter(bytes(prefix.with_suffix(".pgen")), n, total, False, dosage_present=True) as writer:
        for calls in _rows(source, total, complete):
            dosages = calls + (np.float32(calls.mean()) - calls) * blur[(start := rng.integers(n)) : start + n]
            writer.append_dosages(np.where(calls < 0, np.float32(-9), dosages))
    variants, samples = _variants(source, total), source.samples
    columns = variants.chrom, variants.pos, variants.snp, variants.other_allele, variants.effect_allele
    for ending, names, cells in (
        ("pvar", "#CHROM POS ID REF ALT", columns),
        ("psam", "#FID IID", (samples.fid, samples.iid)),
    ):
        lines = [names.split(), *zip(*cells, strict=True)]
        prefix.with_suffix(f".{ending}").write_text("".join("\t".join(map(str, line)) + "\n" for line in lines))


if __name__ == "__main__":
    main()
