"""One interface over .bed, .pgen and BGEN files."""
