"""A GWAS's rows in one form, whatever its layout, and the file that keeps them."""

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from prebim_core.io.effects import beta_and_se
from prebim_core.io.gwas.cells import Cells
from prebim_core.io.gwas.keys import SPELLS_SITE, chrom_numbers, combinations, mask, name_keys, sites
from prebim_core.io.gwas.layout import ALLELES, EFFECTS, FREQUENCIES, SIZES, STATISTICS, Layout
from prebim_core.io.snp_lists.fields import EMPTY, number, position
from prebim_core.records.alleles import allele
from prebim_core.util.files import atomic

ROWS = "rows.arrow"
_MISSING = pa.array(["", ".", "NA", "#NA"])
_PLAIN_NUMBER = r"^-?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def additive(cells: Cells, layout: Layout) -> Cells:
    """PLINK gives each covariate a row, under the SNP's name."""
    if "test" not in layout.columns:
        return cells
    keep = pc.equal(cells[layout.columns["test"]], "ADD")
    return cells if keep.false_count == 0 else {k: column.filter(keep) for k, column in cells.items()}


def statistics(cells: Cells, layout: Layout, roles: Iterable[str] = STATISTICS) -> dict[str, np.ndarray]:
    """By role. A p-value too small for a float is given as its logarithm."""
    given = {role: numbers(cells[layout.columns[role]]) for role in roles if role in layout.columns}
    if "p" in given and len(tiny := np.flatnonzero((given["p"] >= 0) & (given["p"] < 1e-300))):
        log_p = given.setdefault("log_p", np.full(len(given["p"]), np.nan))
        for k, cell in zip(tiny, cells[layout.columns["p"]].take(tiny).to_pylist(), strict=True):
            mantissa, exponent = map(number, cell.lower().partition("e")[::2])
            if mantissa and exponent and np.isnan(log_p[k]):
                log_p[k] = -math.log10(mantissa) - exponent
    return given


def numbers(cells: pa.Array, read: Callable[[str], float | None] = number) -> np.ndarray:
    """NaN for a cell that is none. What Arrow cannot read, such as 0,5, goes through `read`."""
    try:
        known = pc.if_else(blank, None, cells) if (blank := pc.is_in(cells, _MISSING)).true_count else cells
        return np.array(known.cast(pa.float64()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        plain = pc.match_substring_regex(cells, _PLAIN_NUMBER)
    values = np.array(pc.if_else(plain, cells, None).cast(pa.float64()).to_numpy(zero_copy_only=False))
    codes, odd = combinations([cells.filter(pc.invert(plain))])
    values[~mask(plain)] = np.array([read(cell) for cell, *_ in odd], float)[codes]
    return values


def in_one_form(cells: Cells, layout: Layout) -> pa.RecordBatch:
    """`beta` is NaN in a row that cannot be used. A file of z-scores alone has them as `beta`, with an `se` of 1."""
    columns = layout.columns
    given = statistics(cells, layout, (*EFFECTS, "se"))
    size = len(next(iter(cells.values())))
    if columns.keys().isdisjoint(EFFECTS):
        z = numbers(cells[columns["z"]])
        beta, se = (z * given["se"], given["se"]) if "se" in given else (z, np.ones(size))
    else:
        beta, se = beta_and_se(given)
        if len(lacking := np.flatnonzero(np.isnan(se) & ~np.isnan(beta))):
            se[lacking] = beta_and_se(statistics({k: own.take(lacking) for k, own in cells.items()}, layout))[1]
    with np.errstate(invalid="ignore"):
        beta[~((np.abs(beta) < 1e30) & (se > 1e-30) & (se < 1e30) & (np.abs(beta) < 1e6 * se))] = np.nan

    names = pa.array([""] * size, pa.string()) if layout.name is None else cells[layout.name]
    alleles, is_alt, is_ref = _alleles(cells, names, layout)
    eaf = np.full(size, np.nan)
    for role in columns.keys() & FREQUENCIES:
        eaf = numbers(cells[columns[role]])
        is_others = {"alt_af": ~is_alt, "ref_af": ~is_ref, "other_af": True}.get(role, False)
        eaf = np.where((eaf >= 0) & (eaf <= 1), np.where(is_others, 1 - eaf, eaf), np.nan)
    n, cases, controls = (_counts(cells, layout, role) if role in columns else np.full(size, np.nan) for role in SIZES)
    for role, own in zip(SIZES, (n, cases, controls), strict=True):
        own[np.isnan(own)] = layout.sizes.get(role, np.nan)
    floats = {"eaf": eaf, "n": np.where(n > 0, n, cases + controls), "cases": cases}
    chroms = chrom_numbers(cells[columns["chrom"]]) if "chrom" in columns else np.zeros(size, np.int64)
    places = [_sites(cells[k], chroms) for k in layout.places] or [chroms]
    return pa.record_batch(
        {"name": names, "key": name_keys(names), "alleles": alleles, "beta": beta, "se": se}
        | {name: column.astype(np.float32) for name, column in floats.items()}
        | {f"site{k}": column for k, column in enumerate(places)}
    )


def _counts(cells: Cells, layout: Layout, role: str) -> np.ndarray:
    """Beside effects with decimal commas, a point marks thousands."""
    counts = cells[layout.columns[role]]
    effects = next(cells[layout.columns[name]] for name in STATISTICS if name in layout.columns)
    if pc.match_substring(effects[:100], ",").true_count:
        counts = pc.replace_substring_regex(counts, r"\.(\d{3})", r"\1")
    return numbers(counts, position)


def _alleles(cells: Cells, names: pa.Array, layout: Layout) -> tuple[pa.DictionaryArray, np.ndarray, np.ndarray]:
    """The effect allele and the other one, joined by a tab; and where the first is ALT, and REF."""
    found = {role: cells[layout.columns[role]] for role in ALLELES if role in layout.columns}
    if layout.alleles_in_name and not found:
        parts = pc.extract_regex(names, ":(?P<ref>[^:]+):(?P<alt>[^:]+)$").flatten()
        found = {"ref": parts[0].fill_null(""), "alt": parts[1].fill_null("")}
    codes, distinct = combinations(list(found.values()))
    pairs, is_alt, is_ref = [], [], []
    for row in distinct:
        own = {
            role: allele(cell) or ("" if cell.lower() in EMPTY else cell.upper())
            for role, cell in zip(found, row, strict=True)
        }
        effect = own.get("effect", own.get("alt", ""))
        # Without a column of its own, the other allele is whichever of REF and ALT the effect allele is not.
        others = (own.get(role, "") for role in ("other", "ref", "alt"))
        pairs.append(f"{effect}\t{next((one for one in others if one and one != effect and ',' not in one), '')}")
        is_alt.append(effect == own.get("alt", effect))
        is_ref.append(effect == own.get("ref"))
    encoded = pa.array(pairs, pa.string()).dictionary_encode()
    alleles = pa.DictionaryArray.from_arrays(encoded.indices.take(codes), encoded.dictionary)
    return alleles, np.array(is_alt, bool)[codes], np.array(is_ref, bool)[codes]


def _sites(cells: pa.Array, chroms: np.ndarray) -> np.ndarray:
    """From a column of positions, or of names such as 1:1000:A:G."""
    if chroms.any() and not pc.match_substring_regex(cells[:1000], "^rs|[:_]").true_count:
        return sites(chroms, np.nan_to_num(numbers(cells, position)))
    cells = pc.ascii_lower(cells)
    spells = ~mask(pc.starts_with(cells, "rs"))
    chrom, pos = pc.extract_regex(cells.filter(spells), SPELLS_SITE).flatten()
    found = chroms.copy()
    spelt = sites(chrom_numbers(chrom.fill_null("")), pos.fill_null("0").cast(pa.int64()).to_numpy())
    found[spells] = np.where(spelt > 0, spelt, chroms[spells])
    return found


def write_rows(folder: Path, batches: Iterable[pa.RecordBatch]) -> None:
    with atomic(folder / ROWS) as handle:
        writer = None
        for batch in batches:
            options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
            writer = writer or pa.ipc.new_stream(handle, batch.schema, options=options)
            writer.write_batch(batch)
        if writer:
            writer.close()


def read_batches(folder: Path) -> Iterator[pa.RecordBatch]:
    with pa.OSFile(str(folder / ROWS)) as handle:
        yield from pa.ipc.open_stream(handle, options=pa.ipc.IpcReadOptions(use_threads=False))
