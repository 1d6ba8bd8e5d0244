"""The cohort behind `prebim demo`: small, with known effects, and flawed as real cohorts are."""

import hashlib
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.bed import write_bed
from prebim_core.kernels.packed import pack, unpack
from prebim_core.records.samples import Samples
from prebim_core.simulate.cohort import LISTS, variants_at, write_lists, write_truth
from prebim_core.simulate.genotypes import LANES, Chromosome, Gaps, chunk_size, draw_calls, plan_genome
from prebim_core.simulate.settings import Simulation
from prebim_core.simulate.traits import DISEASE, TRAITS, Effects, name_samples, plan_effects, write_people
from prebim_core.util.files import atomic, write_json, write_text
from prebim_core.variants import Variants

# Rows of the .fam. A twin is a whole number of words away from its sibling, and so in the same population.
TWINS = np.arange(0, 12)
THEIR_SIBLINGS = TWINS + LANES
POORLY_CALLED = np.arange(50, 90)
CONTAMINATED = np.arange(90, 105)
WITHDRAWN = np.arange(105, 125)
_FLAWED_BYTES = 32  # the start of each .bed row, which holds all of these
FLAWS_OF_EACH_KIND = 6  # on each chromosome

DEMO = Simulation(samples=20_000, variants=3_000, chromosomes=3, valid=32, invalid=12, missing=0.005, prevalence=0.3)
MANIFEST = ".demo_files.json"
# In so small a genome, long blocks of associated variants would pass for genomic inflation.
_LONGEST_CAUSAL_BLOCK = 4
_EXCLUDED_VARIANTS = 10  # a region of the last chromosome
_NEIGHBOURS = 3  # listed, on each chromosome, though in LD with a causal SNP


@dataclass(frozen=True)
class FlawedVariants:
    """Rows of one chromosome."""

    poorly_called: np.ndarray
    rare: np.ndarray
    no_heterozygotes: np.ndarray
    monomorphic: np.ndarray


def copy_twins(packed: np.ndarray) -> None:
    calls = unpack(packed[:, :_FLAWED_BYTES], 4 * _FLAWED_BYTES)
    calls[:, THEIR_SIBLINGS] = calls[:, TWINS]
    packed[:, :_FLAWED_BYTES] = pack(calls)


def spoil_samples(packed: np.ndarray, rng: np.random.Generator) -> None:
    calls = unpack(packed[:, :_FLAWED_BYTES], 4 * _FLAWED_BYTES)
    for samples, share, call in ((POORLY_CALLED, 0.12, -1), (CONTAMINATED, 0.4, 1)):
        calls[:, samples] = np.where(rng.random((len(calls), len(samples))) < share, call, calls[:, samples])
    packed[:, :_FLAWED_BYTES] = pack(calls)


def spoil_variants(packed: np.ndarray, n: int, spare: np.ndarray, rng: np.random.Generator) -> FlawedVariants:
    """Spoils some of the `spare` rows."""
    rows = rng.choice(spare, (4, FLAWS_OF_EACH_KIND), replace=False)
    flawed, shape = FlawedVariants(*rows), (FLAWS_OF_EACH_KIND, n)
    calls = unpack(packed[flawed.poorly_called], n)
    packed[flawed.poorly_called] = pack(np.where(rng.random(shape) < 0.15, -1, calls))
    packed[flawed.rare] = pack(rng.binomial(2, 0.002, shape))
    packed[flawed.no_heterozygotes] = pack(2 * (rng.random(shape) < 0.3))
    packed[flawed.monomorphic] = pack(np.zeros(shape, np.int8))
    return flawed


def write_demo(folder: Path) -> dict[str, float]:
    """Puts the cohort and its config.yaml in `folder`, and returns its first analysis's true effects by direction.

    A file that is already right keeps its time stamp, so that a second demo has nothing to rerun.
    """
    with tempfile.TemporaryDirectory() as staging:
        build_demo(Path(staging), DEMO)
        _install({path.name: path.read_bytes() for path in sorted(Path(staging).iterdir())}, folder)
    return {"x_to_y": DEMO.x_to_y, "y_to_x": DEMO.y_to_x}


def build_demo(folder: Path, simulation: Simulation) -> None:
    n, seed = simulation.samples, simulation.seed
    genome = plan_genome(simulation.variants, simulation.chromosomes, simulation.populations, simulation.fst, seed)
    effects = plan_effects(genome, simulation, _LONGEST_CAUSAL_BLOCK)
    samples, gaps, scores = name_samples(n), Gaps(simulation.missing, n, seed), np.zeros((2, n))
    rng, decoys = np.random.default_rng([seed, 7]), []
    for chromosome in genome:
        starts = range(0, len(chromosome), chunk_size(n))
        packed = np.vstack([draw_calls(chromosome, start, n, seed) for start in starts])
        copy_twins(packed)
        if (part := effects.scores(chromosome.number, 0, packed, n)) is not None:
            scores += part
        packed = gaps.apply(packed, chromosome.number, 0)
        spoil_samples(packed, rng)
        decoys.append(_plant_decoys(packed, n, chromosome, effects, rng))
        write_bed(folder / f"chr{chromosome.number}", samples, chromosome.variants(), [packed])

    causal = variants_at(genome, effects.chromosome, effects.row)
    excluded = genome[-1].variants(_last_null_rows(genome[-1], effects))
    listed = Variants.concat([*decoys, excluded.take(slice(1)), _absent_variants()])
    write_people(folder, samples, scores, effects.heritability(), simulation)
    write_truth(folder, causal, effects, simulation)
    write_lists(folder, causal, effects, simulation, [listed.take(slice(k, None, 2)) for k in range(2)])
    _write_sample_lists(folder, samples)
    write_text(folder / "config.yaml", _config(f"{excluded.chrom[0]}:{excluded.pos[0]}-{excluded.pos[-1]}"))


def _plant_decoys(
    packed: np.ndarray, n: int, chromosome: Chromosome, effects: Effects, rng: np.random.Generator
) -> Variants:
    """Spoils some variants, and returns what the lists should hold in vain: one of each flaw, and LD neighbours."""
    causal = effects.row[effects.chromosome == chromosome.number]
    spare = np.flatnonzero(~np.isin(chromosome.block, chromosome.block[causal]))
    flawed = spoil_variants(packed, n, np.setdiff1d(spare, _last_null_rows(chromosome, effects)), rng)
    neighbours = causal[chromosome.copy[causal] > 0][:_NEIGHBOURS] - 1
    rows = [flawed.poorly_called[0], flawed.rare[0], flawed.no_heterozygotes[0], *neighbours]
    return chromosome.variants(np.sort(rows))


def _last_null_rows(chromosome: Chromosome, effects: Effects) -> np.ndarray:
    """The last stretch of the chromosome that holds no causal SNP."""
    causal = np.isin(chromosome.block, chromosome.block[effects.row[effects.chromosome == chromosome.number]])
    clear = ~np.lib.stride_tricks.sliding_window_view(causal, _EXCLUDED_VARIANTS).any(axis=1)
    return np.flatnonzero(clear)[-1] + np.arange(_EXCLUDED_VARIANTS)


def _absent_variants() -> Variants:
    names = np.array([f"not_genotyped_{k}" for k in range(1, 5)], dtype=object)
    chrom, effect, other = (np.full(len(names), text, dtype=object) for text in "1AG")
    return Variants(names, chrom, 150_000_000 + 1_000_000 * np.arange(len(names)), effect, other)


def _write_sample_lists(folder: Path, samples: Samples) -> None:
    ids = np.array([f"{fid}\t{iid}" for fid, iid in zip(samples.fid, samples.iid, strict=True)], dtype=object)
    write_text(folder / "withdrawn.txt", "".join(ids[WITHDRAWN] + "\n"))
    pairs = "".join(ids[TWINS] + "\t" + ids[THEIR_SIBLINGS] + "\t0.5\n")
    write_text(folder / "relatives.kin0", "FID1\tID1\tFID2\tID2\tKinship\n" + pairs)


def _config(region: str) -> str:
    x, y = TRAITS
    return f"""\
# The demo cohort. Everyone and everything in it is simulated: {x} raises {y} by {DEMO.x_to_y:g} a unit, and
# {y} lowers {x} by {-DEMO.y_to_x:g}. Paths are relative to this file. Run it with: prebim run config.yaml
genotypes: chr{{chrom}}  # chr1.bed, chr1.bim, chr1.fam, chr2.bed, ...
phenotypes: [traits.tsv, covariates.tsv]  # joined on the sample ID
covariates: [sex, age, "PC*"]
output: results

traits:  # a name that is not declared here is a column, taken as a quantity
  {DISEASE}: {{type: binary, case: 1}}  # its log odds are {y}

analyses:
  demo:
    x: {x}
    y: {y}
    snps: [{", ".join(LISTS)}]  # candidates for either trait; leave this line out to find them by a scan
  disease:  # gives an odds ratio
    x: {x}
    y: {DISEASE}
    snps: [{", ".join(LISTS)}]

qc:  # besides the default filters on missing calls, allele frequency and Hardy-Weinberg equilibrium
  heterozygosity_sd: 6
  remove: withdrawn.txt
  kinship: relatives.kin0
  exclude: ["{region}"]
"""


def _install(files: dict[str, bytes], folder: Path) -> None:
    """A file is ours to replace only if it is as an earlier demo, of any version, left it."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new or empty folder for the demo.")
    wanted, ours = {name: _digest(content) for name, content in files.items()}, _read_manifest(folder)
    found = {name: _digest_at(folder / name) for name in files}
    for name, digest in found.items():
        if digest not in (None, wanted[name], ours.get(name)):
            raise InputError(
                f"{folder / name} was changed, or is not from the demo, and would be overwritten. Name a new folder "
                "for the demo, or run your own version with `prebim run`."
            )
    for name, content in files.items():
        if found[name] != wanted[name]:
            with atomic(folder / name) as handle:
                handle.write(content)
    if ours != wanted:
        write_json(folder / MANIFEST, wanted)


def _read_manifest(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digest_at(path: Path) -> str | None:
    """None where nothing is in the way. A user's own chr1.bed may be huge, so its size answers for it."""
    if not path.exists() and not path.is_symlink():
        return None
    small = path.is_file() and path.stat().st_size <= DEMO.samples * DEMO.variants
    return _digest(path.read_bytes()) if small else "foreign"
