"""The command line: parse, call the library, print."""

from structpop.cli.app import main

__all__ = ["main"]
