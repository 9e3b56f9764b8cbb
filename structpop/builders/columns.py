"""Finding the columns of a user's table by their usual names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from structpop.errors import DataError, listing, unknown

_YEARS_IN = {
    "year|years|yr|yrs|y": 1.0,
    "month|months|mo": 1 / 12,
    "week|weeks|wk|wks": 7 / 365.25,
    "day|days|d": 1 / 365.25,
}
_SPREADS = {"se", "sd", "ci", "cv", "stderr", "std", "stdev", "error", "errors", "var", "variance"}
_SPREADS |= {"deviation", "deviations", "lower", "upper"}


def simplified(name: object) -> str:
    """A column name without case, spaces or punctuation, so that l(x), l_x and Lx agree."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def words_of(name: object) -> set[str]:
    """The words and numbers in a name, without case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", str(name)))
    return set(re.findall(r"[^\W_]+", spaced.casefold()))


def names_a_spread(name: object) -> bool:
    """Whether a name is that of an error or an interval, and so not of the quantity itself."""
    return not words_of(name).isdisjoint(_SPREADS)


def names_remarks(name: str) -> bool:
    """Whether a heading is that of free text beside the data."""
    return bool(re.search(r"(?i)note|remark|comment", name))


def unit_in_years(name: object) -> float:
    """The length of the unit of time that a name mentions; a year if it mentions none."""
    words = words_of(name)
    return next((size for unit, size in _YEARS_IN.items() if words & set(unit.split("|"))), 1.0)


def worded_columns(names: Iterable[str], words: Sequence[str]) -> list[str]:
    """The columns with one of these names or, failing that, with one among their words."""
    listed = [name for name in names if not names_a_spread(name)]
    exact = [name for name in listed if simplified(name) in words]
    return exact or [n for n in listed if words_of(n) & set(words) or _without_unit(n) in words]


def only_column(found: Sequence[str], what: str, remedy: str = "Rename the others") -> str | None:
    """The one column that was found, or None."""
    if len(found) > 1:
        raise DataError(f"the columns {listing(found)} could each be the {what}. {remedy}.")
    return found[0] if found else None


def _without_unit(name: object) -> str:
    return simplified(re.sub(r"\s*[(\[][^)\]]*[)\]]\s*$", "", str(name)))


def _in_brackets(name: object) -> str:
    found = re.search(r"\w{2,}\s*[(\[]([^)\]]*)[)\]]\s*$", str(name))
    return simplified(found.group(1)) if found else ""


def matching_columns(names: Iterable[str], usual: Sequence[str]) -> list[str]:
    """The columns with one of the usual names: whole, or else apart from a bracket's text."""
    listed = list(names)
    for form in (simplified, _without_unit):
        if found := [name for name in listed if form(name) in usual]:
            return found
    return []


def symbol_columns(names: Iterable[str], symbols: Sequence[str]) -> list[str]:
    """The columns headed by a symbol, alone or in brackets as in "Survival (lx)"."""
    listed = [name for name in names if not names_a_spread(name)]
    return matching_columns(listed, symbols) or [n for n in listed if _in_brackets(n) in symbols]


def find_column(
    names: Iterable[str], usual: Sequence[str], option: str, chosen: str | None = None
) -> str | None:
    """The column that the user chose, or the only one with a usual name, or None."""
    listed = list(names)
    if chosen is not None:
        found = [chosen] if chosen in listed else matching_columns(listed, [simplified(chosen)])
        if len(found) != 1:
            raise DataError(f"{option}: {unknown('column', chosen, listed)}")
        return found[0]
    remedy = f"Choose one with the option {option}, or rename the others"
    return only_column(matching_columns(listed, usual), option, remedy)


def table_columns(table: Any, what: str) -> dict[str, list[Any]]:
    """The columns of a data frame or a mapping, by name; a named index counts as one."""
    if hasattr(table, "columns"):
        if any(name is not None and name not in table.columns for name in table.index.names):
            table = table.reset_index()
        if table.columns.has_duplicates:
            raise DataError(
                f"{what} has two columns named {table.columns[table.columns.duplicated()][0]!r}."
            )
        table = {
            name: table[name].astype(object).where(table[name].notna(), None) for name in table
        }
    if not isinstance(table, Mapping):
        raise DataError(f"{what} must be a data frame or a mapping of columns, not {table!r:.60}.")
    table = {k: v.values() if isinstance(v, Mapping) else v for k, v in table.items()}
    try:
        columns = {str(k): [None if v != v else v for v in values] for k, values in table.items()}
    except TypeError:
        raise DataError(f"each column of {what} must be a list of values.") from None
    lengths = {len(values) for values in columns.values()}
    if len(lengths) != 1 or 0 in lengths:
        raise DataError(f"{what} needs columns of one length, with at least one row.")
    return columns
