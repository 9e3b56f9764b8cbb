"""Moving the census: a rotation of the list of processes."""

from __future__ import annotations

from collections.abc import Sequence

from structpop.errors import ModelError
from structpop.model.process import Process
from structpop.model.processes import Birth
from structpop.model.validation import choice

CENSUSES = ("pre-breeding", "post-breeding")


def _births(processes: Sequence[Process]) -> list[bool]:
    return [isinstance(process, Birth) for process in processes]


def _season_starts(births: list[bool]) -> list[int]:
    return [i for i, birth in enumerate(births) if birth and not births[i - 1]]


def has_breeding_season(processes: Sequence[Process]) -> bool:
    """Whether births happen at one point of the cycle."""
    return len(_season_starts(_births(processes))) == 1


def census_of(processes: Sequence[Process]) -> str | None:
    """Which census a list of processes has, if it is next to its one breeding season."""
    births = _births(processes)
    if not has_breeding_season(processes) or births[0] == births[-1]:
        return None
    return CENSUSES[births[-1]]


def rotated(processes: Sequence[Process], census: str) -> list[Process]:
    """The same cycle, beginning just before or just after the births."""
    choice(census, "census", CENSUSES)
    if not has_breeding_season(processes):
        raise ModelError(
            "the census can be moved only in a model with one breeding season among its "
            "processes; a matrix or graph has its census built in. Build the model from vital "
            "rates with leslie, lefkovitch or Birth."
        )
    births = _births(processes)
    start = _season_starts(births)[0] + (sum(births) if census == "post-breeding" else 0)
    start %= len(processes)
    return [*processes[start:], *processes[:start]]
