"""Bi-directional Mendelian randomization with invalid instruments.

The public names load on first use, so that importing a light module does not import the numeric libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from prebim_core.errors import InputError
from prebim_core.version import __version__

if TYPE_CHECKING:
    from prebim_core.analysis.pool import pool_moments
    from prebim_core.api import fit, fit_moments, fit_summary, moments_of
    from prebim_core.io.moments_file import load_moments, save_moments
    from prebim_core.moments import Moments
    from prebim_core.result import Result
    from prebim_core.traits import Trait
    from prebim_core.variants import Variants

__all__ = [
    "InputError",
    "Moments",
    "Result",
    "Trait",
    "Variants",
    "__version__",
    "fit",
    "fit_moments",
    "fit_summary",
    "load_moments",
    "moments_of",
    "pool_moments",
    "save_moments",
]

_HOMES = {
    "Moments": "moments",
    "Result": "result",
    "Trait": "traits",
    "Variants": "variants",
    "fit": "api",
    "fit_moments": "api",
    "fit_summary": "api",
    "load_moments": "io.moments_file",
    "moments_of": "api",
    "pool_moments": "analysis.pool",
    "save_moments": "io.moments_file",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
