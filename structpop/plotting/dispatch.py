"""Choosing the figure for a result."""

from __future__ import annotations

import importlib
from typing import Any

from structpop.errors import ModelError, unknown

# By class name, the kinds of figure as "module.function". The first is the default.
FIGURES: dict[str, dict[str, str]] = {}


def figure_kinds(result: Any) -> dict[str, str]:
    """The figures that a result has."""
    for kind in type(result).__mro__:
        if kind.__name__ in FIGURES:
            return FIGURES[kind.__name__]
    raise ModelError(f"plot needs a model or a result, not {result!r:.60}.")


def plot(result: Any, ax: Any = None, *, kind: str | None = None, **options: Any) -> Any:
    """Draw a model or a result, and return the axes."""
    kinds = figure_kinds(result)
    if kind is not None and kind not in kinds:
        raise ModelError(unknown("kind of figure", kind, kinds))
    module, function = kinds[kind or next(iter(kinds))].split(".")
    draw = getattr(importlib.import_module(f"structpop.plotting.{module}"), function)
    return draw(result, ax, **options)
