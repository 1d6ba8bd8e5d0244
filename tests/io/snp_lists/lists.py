"""Genotype files of which only the variants matter, and lists matched against them."""

import numpy as np

from prebim_core.instruments.matching import match_lists
from prebim_core.io.genotypes.base import make_variants


class Described:
    """Variants as text, "ID chromosome position effect other" each, served in small chunks."""

    def __init__(self, *lines, chunk=3):
        snp, chrom, pos, effect, other = map(list, zip(*(line.split() for line in lines), strict=True))
        self.all = make_variants(snp, chrom, np.array(pos, np.int64), effect, other)
        self.n_variants, self.chunk = len(lines), chunk

    def iter_variants(self):
        return ((k, self.all.take(slice(k, k + self.chunk))) for k in range(0, self.n_variants, self.chunk))


def match(folder, genotypes, *texts, p=5e-8):
    paths = [folder / f"list{k}.txt" for k in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return match_lists(paths, genotypes if isinstance(genotypes, list) else [genotypes], p)


def reasons(found):
    return {one.snp: one.reason.partition(":")[0] for one in found.dropped}


def said(found, code):
    return " ".join(f"{note.message} {note.advice}" for note in found.notes if note.code == code)
