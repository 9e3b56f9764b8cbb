"""Finding and running the examples on the manual's pages, for the tests and for the figures.

A `pycon` block is a doctest and a `console` block is a command with its output. A `toml` or `csv`
block is a file, named on its first line. The blocks of a page share their names and their folder.
"""

import contextlib
import doctest
import io
import math
import re
import shlex
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import structpop
from structpop.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


NUMPY = "2.4."  # the version that gave the seeded numbers on the pages
NUMBER = re.compile(r"\d+\.?\d*(?:e-?\d+)?")


class Checker(doctest.OutputChecker):
    """Output must match. Another NumPy may draw other numbers from a seed, if they stay close."""

    def __init__(self, block: str) -> None:
        self.may_move = bool(re.search("rng|--seed", block)) and not np.__version__.startswith(
            NUMPY
        )

    def check_output(self, want: str, got: str, optionflags: int) -> bool:
        if (same := super().check_output(want, got, optionflags)) or not self.may_move:
            return same
        pairs = zip(NUMBER.findall(want), NUMBER.findall(got), strict=False)
        close = all(math.isclose(float(a), float(b), rel_tol=0.3) for a, b in pairs)
        return close and super().check_output(
            NUMBER.sub("#", want), NUMBER.sub("#", got), optionflags
        )


def blocks(page: Path) -> list[tuple[str, str]]:
    """The language and text of each fenced block."""
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


def command_output(command: str) -> str:
    """What a structpop command prints, on either stream."""
    program, *arguments = shlex.split(command)
    assert program == "structpop", command
    with io.StringIO() as out, contextlib.redirect_stdout(out), contextlib.redirect_stderr(out):
        main(arguments)
        return out.getvalue()


def _differences(language: str, text: str, names: dict[str, Any]) -> Iterator[str]:
    if language == "pycon":
        test, report = doctest.DocTestParser().get_doctest(text, names, "block", None, 0), []
        doctest.DocTestRunner(Checker(text), False, FLAGS).run(test, None, report.append, False)
        names.update(test.globs)
        yield from report
    elif language == "console":
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
            if not Checker(text).check_output(shown, got := command_output(command), FLAGS):
                yield f"{command} prints:\n{got}"
    elif language in ("toml", "csv"):
        name = text.splitlines()[0].removeprefix("# ")
        Path(name).write_text(text, encoding="utf-8")
        if language == "toml":
            structpop.load(name)
    elif language == "python":
        exec(text, {"__name__": __name__})
    elif language not in ("sh", "text"):
        yield f"A block in {language!r} cannot be run."


def run(page: Path) -> list[str]:
    """Run a page in the current folder, and return how it differs from what it shows."""
    shutil.copytree(ROOT / "examples", "examples", dirs_exist_ok=True)
    names: dict[str, Any] = {}
    return [fault for block in blocks(page) for fault in _differences(*block, names)]
