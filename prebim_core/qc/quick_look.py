"""Identical samples and close relatives, in seconds, from one panel of variants and without comparing all pairs."""

import numpy as np

from prebim_core.kernels.planes import kinship_of, pair_counts
from prebim_core.records.qc import DEGREES
from prebim_core.util.parallel import split

MOST_DISCORDANCE = 0.1  # of identical samples, as a share of that of two others
FALSE_ALARM = 0.01  # pairs that may be called identical, or a sample's pairs related, by chance
BANDS, BAND_BYTES = 48, 3
LEAST_FOR_RELATIVES = 1_000  # variants
_RANDOM_PAIRS, _AT_ONCE = 4_000, 1_024
_ODD = np.uint64(0x9E3779B97F4A7C15)
_PROBE_PAIRS, _LEAST_PROBES = 5_000_000, 100


def count_repeats(panel: np.ndarray, n_variants: int) -> int:
    """How many samples are identical with an earlier one, but for errors and missing calls.

    Candidates agree throughout one of many random bands of 24 variants. Their share d of discordant calls must be far
    below that of random pairs, p, and beyond chance: by Chernoff's bound a pair reaches it with a probability under
    exp(-m KL(d || p)). The number m of independent variants comes from the random pairs' variance, to allow for LD.
    Mixed ancestries raise that variance too, so m is taken as at least a tenth of the variants.
    """
    n = len(panel)
    if n < 3 or n_variants < 8 * BAND_BYTES:
        return 0
    usual = _discordance(panel, *_random_pairs(n))[0]
    usual = usual[usual > MOST_DISCORDANCE * usual.mean()]
    if not len(usual) or (p := usual.mean()) >= 1:
        return 0
    first, second = _candidates(panel, n_variants)
    d, called = _discordance(panel, first, second)
    independent = called * np.clip(p * (1 - p) / max(usual.var(), 1e-12) / n_variants, 0.1, 1)
    d = np.clip(d, 1e-12, p)
    surprise = independent * (d * np.log(d / p) + (1 - d) * np.log((1 - d) / (1 - p)))
    return len(np.unique(second[(d <= MOST_DISCORDANCE * p) & (surprise > np.log(n * n / 2 / FALSE_ALARM))]))


def share_with_relatives(panel: np.ndarray, n_variants: int) -> tuple[float, float] | None:
    """Among some samples, the share that have a relative among all; and the kinship above which one could be seen.

    That is the second degree's bound, or what chance would reach if more. It is never above the first degree's.
    """
    n = len(panel)
    if n < 20 or n_variants < LEAST_FOR_RELATIVES:
        return None
    counts = pair_counts(*(panel[rows] for rows in _random_pairs(n)))
    kinship, (het_het, ibs0, het_hom, hom_het, _) = kinship_of(counts)[0], counts.mean(axis=0)
    if not np.isfinite(kinship).any():
        return None
    z = np.sqrt(2 * np.log(n / FALSE_ALARM))
    without_ld = z * np.sqrt(het_het + 4 * ibs0) / (2 * het_het + het_hom + hom_het)
    if without_ld > DEGREES["first"]:
        return None
    least = float(
        np.clip(max(without_ld, z * kinship[np.isfinite(kinship)].std()), DEGREES["second"], DEGREES["first"])
    )
    n_probes = min(n, max(_PROBE_PAIRS // n, _LEAST_PROBES))
    from prebim_core.kernels.king import search

    probes, related = panel[np.arange(n_probes) * n // n_probes], np.zeros(n_probes, bool)
    for others in split(n, _AT_ONCE):
        both = np.concatenate([probes, panel[others]])
        found = search(both[None], n_variants, slice(0, n_probes), slice(n_probes, len(both)), least)
        kinship = kinship_of(found[:, 2:])[0]
        related[found[(kinship > least) & (kinship < DEGREES["duplicate"]), 0]] = True
    return float(related.mean()), least


def _random_pairs(n: int) -> tuple[np.ndarray, np.ndarray]:
    first, step = np.random.default_rng(0).integers([0, 1], n, (_RANDOM_PAIRS, 2)).T
    return first, (first + step) % n


def _discordance(panel: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of the variants called in both at which they differ, and the number of those."""
    parts = [pair_counts(panel[first[rows]], panel[second[rows]]) for rows in split(len(first), _AT_ONCE)]
    het_het, ibs0, het_hom, hom_het, hom_hom = np.vstack([np.empty((0, 5), np.int64), *parts]).T
    called = het_het + het_hom + hom_het + hom_hom
    return (ibs0 + het_hom + hom_het) / np.maximum(called, 1), called


def _candidates(panel: np.ndarray, n_variants: int) -> tuple[np.ndarray, np.ndarray]:
    """Pairs, the earlier sample first, that are neighbours when sorted by their calls in some band."""
    n, rng, bits = len(panel), np.random.default_rng(0), np.uint64(len(panel).bit_length())
    planes = panel.view(np.uint8)
    # The bytes with most heterozygotes tell samples apart best.
    some = planes[:: max(1, n // 1000), :, : n_variants // 8]
    best = np.argsort(-np.unpackbits(some[:, 1] & ~some[:, 0], axis=0).sum(axis=0, dtype=np.int64), kind="stable")
    columns = np.ascontiguousarray(planes.take(best[: 2 * BANDS], axis=2).T)
    found = []
    for _ in range(BANDS):
        key = np.zeros(n, np.uint64)
        for column in columns[rng.choice(len(columns), BAND_BYTES, replace=False)].reshape(-1, n):
            key = (key << np.uint64(8)) | column
        # A hash of the calls, with the sample's number in its lowest bits.
        key = np.sort(key * _ODD >> bits << bits | np.arange(n, dtype=np.uint64))
        hashed = key >> bits
        order, equal = (key - (hashed << bits)).astype(np.int64), np.flatnonzero(hashed[1:] == hashed[:-1])
        found.append(order[equal] * n + order[equal + 1])
    return np.divmod(np.unique(np.concatenate(found)), n)
