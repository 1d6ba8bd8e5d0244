"""QC of some files, stage after stage."""

from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.qc.counts import count_file
from prebim_core.qc.samples import sample_qc
from prebim_core.qc.variant_stats import variant_stats
from prebim_core.qc.variants import examine, write_variant_table
from prebim_core.records.qc import SampleFilters, VariantFilters


def qc_samples(files, keep=(), remove=(), kinship=None, imputed=(), variant_missing=0.05, **filters):
    counts = [count_file(file, variant_missing) for file in files]
    return sample_qc(files, counts, SampleFilters(**filters), keep, remove, kinship, imputed)


def qc_variants(genotypes, table, exclude=(), **settings):
    filters, stats = VariantFilters(**settings), variant_stats(genotypes, genotypes.samples)
    return write_variant_table(table, examine(genotypes, stats, filters, read_exclusions(exclude)), filters)


def failed(result):
    return {iid: status for iid, status in zip(result.samples.iid, result.status, strict=True) if status != "pass"}
