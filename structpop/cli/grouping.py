"""Letting commands share groups of options."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, get_type_hints


def _parameters(function: Any) -> list[inspect.Parameter]:
    hints = get_type_hints(function, include_extras=True)
    found = inspect.signature(function).parameters.values()
    return [p.replace(annotation=hints[p.name], kind=p.KEYWORD_ONLY) for p in found]


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """The command with each dataclass argument spread out into options, as Typer needs."""
    own = _parameters(command)
    groups: dict[str, Any] = {
        p.name: p.annotation for p in own if dataclasses.is_dataclass(p.annotation)
    }
    members = {name: _parameters(group) for name, group in groups.items()}
    spread = [p for p in own if p.name not in groups] + [p for ps in members.values() for p in ps]

    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{p.name: values.pop(p.name) for p in members[name]})
        command(**values)

    vars(run)["__signature__"] = inspect.Signature(spread)
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {p.name: p.annotation for p in spread}
    return run
