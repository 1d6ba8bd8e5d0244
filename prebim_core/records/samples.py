"""Sample IDs, and the one rule by which two sets of them are matched."""

from dataclasses import dataclass

import numpy as np

from prebim_core.errors import InputError

NO_FAMILY = frozenset({"0", "", ".", "NA", "-9"})


@dataclass(frozen=True)
class Samples:
    """People, as text IDs in object arrays. A source without family IDs has "0" for each."""

    fid: np.ndarray
    iid: np.ndarray
    source: str = ""  # the file's name, for messages

    def __len__(self) -> int:
        return len(self.iid)

    def take(self, rows: np.ndarray) -> "Samples":
        return Samples(self.fid[rows], self.iid[rows], self.source)

    def sort_order(self) -> np.ndarray:
        """Rows in the order of (FID, IID), which does not depend on any file's order."""
        keys = list(zip(self.fid, self.iid, strict=True))
        return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.int64)

    def has_families(self) -> bool:
        """Whether FID says anything: it is neither a placeholder throughout nor a copy of IID."""
        return self.fid is not self.iid and not NO_FAMILY.issuperset(self.fid[self.fid != self.iid])


def locate(wanted: Samples, within: Samples) -> np.ndarray:
    """For each wanted sample its row in `within`, or -1. An ID that could mean two people is an error."""
    if (wanted.iid is within.iid and wanted.fid is within.fid) or (
        np.array_equal(wanted.iid, within.iid)
        and len(set(within.iid)) == len(within)
        and (np.array_equal(wanted.fid, within.fid))
    ):
        return np.arange(len(wanted))
    # A subset of a file may have lost the family IDs that tell the whole file's people apart.
    subset = "" != wanted.source == within.source and within.has_families() and set(wanted.fid) <= set(within.fid)
    paired = subset or (wanted.has_families() and within.has_families())
    keys, known = (
        list(zip(side.fid, side.iid, strict=True)) if paired else side.iid.tolist() for side in (wanted, within)
    )
    shared = set(keys).intersection(known)
    for side, ids, other in ((within, known, wanted), (wanted, keys, within)):
        _refuse_repeats(side, [key for key in ids if key in shared], other, paired)
    if not shared:
        found = locate_joined(wanted, within)
        if len(np.unique(found[found >= 0])) < (found >= 0).sum():
            _refuse_repeats(wanted, wanted.iid[found >= 0].tolist(), within, False)
        return found
    rows = {key: row for row, key in enumerate(known)}
    return np.array([rows.get(key, -1) for key in keys], dtype=np.int64)


def locate_joined(wanted: Samples, within: Samples) -> np.ndarray:
    """As `locate`, where one side's IIDs are the other's FID_IID, as PLINK writes them into a VCF or BGEN file."""
    for joins_wanted in (False, True):
        whole, parted = (within, wanted) if joins_wanted else (wanted, within)
        if not any("_" in iid for iid in whole.iid):
            continue
        for placeholder in (None, "0"):  # a side without families may have had IID or 0 as FID
            people = zip(parted.fid, parted.iid, strict=True)
            joined = [f"{(placeholder or iid) if fid in NO_FAMILY or fid == iid else fid}_{iid}" for fid, iid in people]
            keys, known = (joined, whole.iid.tolist()) if joins_wanted else (whole.iid.tolist(), joined)
            if shared := set(keys).intersection(known):
                _refuse_repeats(within, [key for key in known if key in shared], wanted, False)
                rows = {key: row for row, key in enumerate(known)}
                return np.array([rows.get(key, -1) for key in keys], dtype=np.int64)
    return np.full(len(wanted), -1)


def _refuse_repeats(side: Samples, ids: list, other: Samples, paired: bool) -> None:
    seen = set()
    for key in ids:
        if key in seen:
            remedy = "Keep one row for each person."
            if not paired and side.has_families():
                remedy = f"Only FID tells them apart, and {other.source} has no family IDs: add them."
            raise InputError(f'{side.source} has the ID "{" ".join(key) if paired else key}" more than once. {remedy}')
        seen.add(key)
