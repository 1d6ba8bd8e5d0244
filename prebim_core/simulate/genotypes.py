"""The plan of a simulated chromosome: its variants, LD blocks and allele frequencies."""

from dataclasses import dataclass

import numpy as np

from prebim_core.variants import Variants

LANES = 32  # samples in one 64-bit word of a .bed row; a sample's place in its word sets its population
CHAIN = 32  # an LD block never crosses a multiple of this many variants
FREQUENCY_DIGITS = 8
COPY_DIGITS = 3
MEAN_BLOCK = 8
_LENGTH_BP, _WIDEST_GAP_BP = 200_000_000, 100_000
_ALLELE_PAIRS = np.array([list(pair) for pair in ("AG", "GA", "CT", "TC", "AC", "CA", "GT", "TG")], dtype=object)


_LOW_BITS = np.uint64(0x5555555555555555)
_ONE = np.uint64(1)
_WORDS_AT_ONCE = 2**14  # small enough for the processor's cache, large enough to hide NumPy's overhead
_GAP_OFFSETS = 2**20


@dataclass(frozen=True)
class Chromosome:
    """A haplotype copies its allele at the variant before with probability `copy`, and otherwise draws a new one.

    The variants of a block share their frequencies, so two of them correlate by the product of the `copy` between them.
    """

    number: int
    pos: np.ndarray
    block: np.ndarray  # each variant's LD block
    copy: np.ndarray  # in units of 2 ** -COPY_DIGITS; 0 where a block starts
    frequency: np.ndarray  # (blocks, populations), of the effect allele, in units of 2 ** -FREQUENCY_DIGITS
    alleles: np.ndarray  # each variant's row of _ALLELE_PAIRS

    def __len__(self) -> int:
        return len(self.pos)

    def variants(self, rows: np.ndarray | slice = slice(None)) -> Variants:
        pos = self.pos[rows]
        names = np.array([f"sim{self.number}_{row + 1}" for row in np.arange(len(self))[rows].tolist()], dtype=object)
        effect_allele, other_allele = _ALLELE_PAIRS[self.alleles[rows]].T
        return Variants(names, np.full(len(pos), str(self.number), dtype=object), pos, effect_allele, other_allele)

    def block_frequencies(self) -> np.ndarray:
        """The expected frequency of the effect allele over all populations."""
        return self.frequency[:, population_of(LANES, self.frequency.shape[1])].mean(axis=1) / 2**FREQUENCY_DIGITS


def population_of(n_samples: int, populations: int) -> np.ndarray:
    return np.arange(n_samples) % LANES * populations // LANES


def plan_genome(n_variants: int, chromosomes: int, populations: int, fst: float, seed: int) -> list[Chromosome]:
    sizes = np.diff(np.arange(chromosomes + 1) * n_variants // chromosomes)
    # Unequal drift separates the eigenvalues, so that each principal component is well defined.
    drift = fst * np.linspace(1.6, 0.4, populations)
    return [_plan_chromosome(k + 1, int(size), drift, seed) for k, size in enumerate(sizes)]


def _plan_chromosome(number: int, size: int, drift: np.ndarray, seed: int) -> Chromosome:
    rng = np.random.default_rng([seed, 1, number])
    starts = (rng.random(size) < 1 / MEAN_BLOCK) | (np.arange(size) % CHAIN == 0)
    copy = np.where(starts, 0, rng.integers(5, 2**COPY_DIGITS, size))
    minor = 0.03 + 0.47 * rng.random(starts.sum()) ** 1.3
    ancestral = np.where(rng.random(len(minor)) < 0.8, minor, 1 - minor)[:, None]
    # Var(p) = Fst p (1 - p), by Fst's definition.
    drifted = rng.normal(ancestral, np.sqrt(drift * ancestral * (1 - ancestral)))
    frequency = np.clip(np.rint(drifted * 2**FREQUENCY_DIGITS), 1, 2**FREQUENCY_DIGITS - 1)
    gap = int(np.clip(_LENGTH_BP // size, 1, _WIDEST_GAP_BP))
    pos = 1 + np.arange(size) * gap + rng.integers(0, gap, size)
    alleles = rng.integers(0, len(_ALLELE_PAIRS), size)
    return Chromosome(
        number, pos, np.cumsum(starts) - 1, copy.astype(np.uint8), frequency.astype(np.uint8), alleles.astype(np.uint8)
    )


def sibling_pairs(n_samples: int, share: float) -> np.ndarray:
    """(2, pairs): their rows. Siblings have the same place in neighbouring words, and so the same population."""
    words = int(share * n_samples) // (2 * LANES)
    return np.arange(2 * LANES * words).reshape(words, 2, LANES).transpose(1, 0, 2).reshape(2, -1)


def chunk_size(n_samples: int) -> int:
    """How many variants one call of `draw_calls` makes. The draws depend on it, so it depends on nothing but n."""
    return CHAIN * int(np.clip(_WORDS_AT_ONCE // -(-n_samples // LANES), 1, 256))


def draw_calls(chromosome: Chromosome, start: int, n_samples: int, seed: int, n_pairs: int = 0) -> np.ndarray:
    """The chunk that begins at variant `start`, without missing calls, as rows of a .bed file.

    The four haplotypes that a pair of siblings would have if unrelated are their parents'. In each chain, the second
    sibling gets from each parent the first one's haplotype, or the other, at even odds.
    """
    size = min(chunk_size(n_samples), len(chromosome) - start)
    chains, words = -(-size // CHAIN), -(-n_samples // LANES)
    rows = np.minimum(start + np.arange(chains * CHAIN), len(chromosome) - 1).reshape(chains, CHAIN)
    by_lane = chromosome.frequency[chromosome.block[rows]][..., population_of(LANES, chromosome.frequency.shape[1])]
    frequency = _digit_masks(by_lane, FREQUENCY_DIGITS)
    copy = _digit_masks(np.repeat(chromosome.copy[rows][..., None], LANES, axis=-1), COPY_DIGITS)

    source = np.random.SFC64([seed, 2, chromosome.number, start])
    calls = np.empty((chains, CHAIN, words), "<u8")
    alleles = np.zeros((chains, words), np.uint64)
    firsts, seconds = (slice(k, 2 * n_pairs // LANES, 2) for k in range(2))
    same = np.random.SFC64([seed, 8, chromosome.number, start]).random_raw((chains, n_pairs // LANES))
    for step in range(CHAIN):
        fresh = _bernoulli(source, frequency[:, :, step], words)
        alleles = fresh ^ ((alleles ^ fresh) & _bernoulli(source, copy[:, :, step], words))
        held = alleles.copy() if n_pairs else alleles
        held[:, seconds] ^= (held[:, seconds] ^ held[:, firsts]) & same
        # In a .bed the low bit says "no effect allele", and the high bit "at most one".
        calls[:, step] = ~(((held | held >> _ONE) & _LOW_BITS) | (held & held << _ONE & ~_LOW_BITS))
    packed = calls.reshape(-1, words).view(np.uint8)[:size, : -(-n_samples // 4)]
    packed[:, -1] &= _last_byte_mask(n_samples)
    return packed


def _last_byte_mask(n_samples: int) -> int:
    return 255 >> 2 * (-n_samples % 4)


def _digit_masks(numerators: np.ndarray, digits: int) -> np.ndarray:
    """(..., LANES) integers as (digits, ...) words: both bits of a lane hold its binary digit, the least first."""
    lanes = np.uint64(3) << np.arange(0, 2 * LANES, 2, dtype=np.uint64)
    return np.stack([((numerators >> digit & 1) * lanes).sum(axis=-1, dtype=np.uint64) for digit in range(digits)])


def _bernoulli(source: np.random.BitGenerator, masks: np.ndarray, words: int) -> np.ndarray:
    """Rows of independent bits whose probability is a binary fraction, from one fair bit for each of its digits.

    Replacing a bit of probability p by the digit d half of the time gives it the probability (p + d) / 2.
    """
    bits = np.zeros((masks.shape[1], words), np.uint64)
    previous = np.zeros_like(masks[0])
    for digit in masks:  # `bits` holds the result XOR the last digit, which saves a pass
        bits ^= (previous ^ digit)[:, None]
        bits &= source.random_raw(bits.shape)
        previous = digit
    bits ^= previous[:, None]
    return bits


class Gaps:
    """Missing calls at a given rate. Each variant takes a random stretch of one long pattern."""

    def __init__(self, rate: float, n_samples: int, seed: int) -> None:
        rng = np.random.default_rng([seed, 3])
        self._n_samples, self._seed = n_samples, seed
        width = -(-n_samples // 4)
        pattern = np.zeros(width + _GAP_OFFSETS, np.uint8)
        for shift in range(0, 8, 2):
            pattern |= (rng.random(len(pattern), np.float32) < rate).astype(np.uint8) << np.uint8(shift)
        self._stretches = np.lib.stride_tricks.sliding_window_view(pattern, width)

    def apply(self, packed: np.ndarray, chromosome: int, start: int) -> np.ndarray:
        rng = np.random.default_rng([self._seed, 4, chromosome, start])
        low = self._stretches[rng.integers(0, _GAP_OFFSETS, len(packed))]
        low[:, -1] &= _last_byte_mask(self._n_samples)
        observed = packed | low
        low += low
        observed &= np.invert(low, out=low)
        return observed
