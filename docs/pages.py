"""Finding and running the examples on the manual's pages, for the tests and for the figures.

A `pycon` block is a doctest and a `console` block is a command with its output. A `toml` or `csv`
block is a file, named on its first line. The blocks of a page share their names and their folder.
"""

import contextlib
import doctest
import io
import re
import shlex
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import structpop
from structpop.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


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
        doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(
            test, None, report.append, False
        )
        names.update(test.globs)
        yield from report
    elif language == "console":
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
            if not doctest.OutputChecker().check_output(
                shown, got := command_output(command), FLAGS
            ):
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
