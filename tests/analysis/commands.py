"""`prebim fit`, run inside the test's process: starting Python would take most of the time."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest.mock import patch

import pandas as pd
import pytest

from prebim_core.cli.main import main


@dataclass(frozen=True)
class Printed:
    stdout: str
    stderr: str

    @property
    def estimates(self):
        return pd.read_csv(io.StringIO(self.stdout), sep="\t")


def prebim_fit(*arguments, expect=0):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        patch.object(sys, "argv", ["prebim", "fit", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    printed = Printed(out.buffer.getvalue().decode(), err.buffer.getvalue().decode())
    assert ended.value.code == expect, printed.stderr
    return printed
