"""Limits on tables, each far above real use. docs/tables.md states them."""

MAX_LINE = 16 * 2**20  # characters; a row of all 30,000 UK Biobank fields takes under a million
MAX_TEXT = 256 * 2**30  # characters of one file, decompressed
MAX_EXPANSION = 500  # characters for each byte on disk; a table of little but NA reaches 100
FREE_EXPANSION = 64 * 2**20  # characters that any file may expand to
MAX_ROWS = 50_000_000
MAX_WORKBOOK = 4 * 2**30  # bytes, decompressed
MAX_LEVELS = 1_000  # of one covariate
MAX_COLUMNS = 2_000  # of the design, once categories and interactions are written out
MAX_CELLS = 500_000_000  # samples times columns of the design: 4 GB
MAX_POWER = 9
