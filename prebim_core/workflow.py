"""For a Snakefile that imports the pipeline with `module`."""

from pathlib import Path

from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.paths import SNAKEFILE
from prebim_core.pipeline.startup import portable_config


def snakefile() -> str:
    """The pipeline's Snakefile, wherever the package is installed.

    Returns
    -------
    str
        Its path, for the `snakefile` of a Snakemake `module`.

    Examples
    --------
    >>> Path(snakefile()).name
    'Snakefile'
    """
    return str(SNAKEFILE)


def load_config(path: str | Path) -> dict[str, object]:
    """A config file as the `config` of a Snakemake `module`.

    Parameters
    ----------
    path : str or Path
        The study's config. The paths in it stay relative to this file.

    Returns
    -------
    dict
        The validated settings, with their defaults.

    Examples
    --------
    >>> text = "{genotypes: cohort, phenotypes: traits.csv, analyses: {bmi_sbp: {x: bmi, y: sbp}}}"
    >>> _ = Path("config.yaml").write_text(text)
    >>> load_config("config.yaml")["output"]
    'results'
    """
    return portable_config(Study.read(Path(path)))
