"""The templates. Everything that is put into one is escaped, unless it is marked as markup."""

import base64
import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from prebim_core.report import formats
from prebim_core.report.findings import design
from prebim_core.report.palette import COLOURS
from prebim_core.version import __version__

TEMPLATES = Path(__file__).with_name("templates")
# Control characters, and those that would reverse the direction of the text after a name.
_UNSEEN = re.compile("[\x00-\x08\x0b-\x1f\x7f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_BLANK_LINES = re.compile(r"^\n+", re.MULTILINE)  # which the templates' own tags leave


def render(template: str, **values: Any) -> str:
    page = _environment().get_template(template).render(values)
    return _UNSEEN.sub("\ufffd", _BLANK_LINES.sub("", page))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        keep_trailing_newline=True,
    )
    environment.globals.update(fmt=formats, design=design, colours=COLOURS, version=__version__, asset=_asset)
    # The pages' content security policy lets this one script run, and nothing load.
    digest = hashlib.sha256(_asset("page.js").encode()).digest()
    environment.globals["script_hash"] = f"sha256-{base64.b64encode(digest).decode()}"
    return environment


def _asset(name: str) -> str:
    """As it stands in a page, without blank lines."""
    return _BLANK_LINES.sub("", (TEMPLATES / name).read_text(encoding="utf-8"))
