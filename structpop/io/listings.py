"""Models written as records: edge lists, a matrix per row, life tables and stage tables."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from structpop.builders import from_life_table, from_matrix, lefkovitch
from structpop.builders.columns import find_column, matching_columns, simplified
from structpop.builders.life_table import AGE, life_table_columns
from structpop.errors import DataError, located
from structpop.io.matrix_text import parse_matrix
from structpop.io.numbers import is_missing, is_number
from structpop.io.records import Records, header_position, label_of
from structpop.io.sheets import Sheet
from structpop.model import LifeCycle, Model
from structpop.model.validation import stage_count

_EDGE = {
    "from": ("from", "source", "fromstage"),
    "to": ("to", "target", "tostage"),
    "rate": ("rate", "value", "weight", "probability"),
}
_STAGE = ("stage", "stages", "class", "stageclass", "lifestage", "stagename", "name")
_DURATION = ("duration", "durations", "stageduration", "years", "yearsinstage", "d")
_MATURATION = ("maturation", "maturationrate", "growth", "gamma")
_PARTS = {
    "matrix": ("a", "mata", "matrixa", "total", "unsplit"),
    "survival": (
        "u",
        "matu",
        "t",
        "p",
        "survival",
        "survivalmatrix",
        "transitions",
        "transition",
        "growth",
        "stasis",
    ),
    "fecundity": (
        "f",
        "matf",
        "fecundity",
        "fecunditymatrix",
        "fertility",
        "reproduction",
        "birth",
        "births",
    ),
    "clonal": ("c", "matc", "clonal", "clonalmatrix", "clonality"),
}
_ENTRY = re.compile(r"(mat)?([aufc])[_.\[]?(?:(\d)(\d)|(\d{1,4})[_.,](\d{1,4}))\]?", re.I)


def part_named(name: str) -> str | None:
    """The part of a matrix that a title, a sheet's name or an edge's kind stands for."""
    forms = (simplified(name), simplified(re.sub(r"\(.*\)", "", name)))
    return next((part for part, words in _PARTS.items() if set(forms) & set(words)), None)


def _edges(records: Records, how: dict[str, Any], options: dict[str, Any]) -> dict[str, Model]:
    source, target, rate = (
        str(find_column(records.names, usual, key)) for key, usual in _EDGE.items()
    )
    if not options.get("parameters"):  # or else a rate in words may be a formula
        records.trim([rate], source)
    kinds = ["unsplit"] * len(records.rows)
    if column := find_column(records.names, ("kind", "type"), "kind"):
        kinds = [(part_named(k) or k).replace("matrix", "unsplit") for k in records.labels(column)]
    cells = records.cells(rate)
    formula = [
        bool(options.get("parameters")) and not is_number(c) and not is_missing(c) for c in cells
    ]
    numbers = records.numbers(
        rate, [0.0 if f else c for f, c in zip(formula, cells, strict=True)], True
    )
    rates = [c if f else n for f, c, n in zip(formula, cells, numbers, strict=True)]
    arrows = list(zip(records.labels(source), records.labels(target), rates, kinds, strict=True))
    seen: dict[Any, int] = {}
    for row, (a, b, _, kind) in zip(records.rows, arrows, strict=True):
        if seen.setdefault((a, b, kind), row.number) != row.number:
            raise DataError(
                f"rows {seen[a, b, kind]} and {row.number} both lead from {a!r} to {b!r}. Keep "
                "one, or give each its kind."
            )
    # In order of first leaving, so that a list by source keeps the order of the life cycle.
    stages = how.get("stages") or list(
        dict.fromkeys(arrow[end] for end in (0, 1) for arrow in arrows)
    )
    stage_count(len(stages))
    return {"": Model(stages, [LifeCycle.from_arrows(stages, arrows)], **options)}


def _row_names(records: Records, used: Any) -> list[str]:
    for name in records.names:
        if name not in used and records.names.count(name) == 1:
            labels = [label_of(cell) for cell in records.cells(name)]
            if (
                "" not in labels
                and len(set(labels)) == len(labels)
                and (name or len(used) + 1 == len(records.names))
            ):
                return labels
    return [str(place) for place in range(len(records.rows))]


def _entries(records: Records, how: dict[str, Any], options: dict[str, Any]) -> dict[str, Model]:
    found = {name: m for name in records.names if (m := _ENTRY.fullmatch(name))}
    records.trim(list(found))
    cells = {
        name: (str(part_named(m[2])), int(m[3] or m[5]) - 1, int(m[4] or m[6]) - 1)
        for name, m in found.items()
    }
    if len(set(cells.values())) < len(cells) or min(min(cell[1:]) for cell in cells.values()) < 0:
        raise DataError(
            "the entries must each be named once, by row and column from 1: a11, a12, …"
        )
    size = stage_count(max(max(cell[1:]) for cell in cells.values()) + 1)
    columns = {name: records.numbers(name, required=True) for name in cells}
    parts = {cell[0] for cell in cells.values()}
    if len(cells) < size**2 * len(parts):
        records.notes.append("Entries that have no column are taken as 0.")
    models = {}
    for record, label in enumerate(_row_names(records, cells)):
        grids = {part: np.zeros((size, size)) for part in parts}
        for name, (part, i, j) in cells.items():
            grids[part][i, j] = columns[name][record]
        with located(f"row {records.rows[record].number}"):
            models[label] = from_parts(grids, how, options)
    return models


def _strings(records: Records, how: dict[str, Any], options: dict[str, Any]) -> dict[str, Model]:
    columns = {
        n: str(part_named(n))
        for n in matching_columns(records.names, ("mata", "matu", "matf", "matc"))
    }
    texts = {part: records.cells(name) for name, part in columns.items()}
    models = {}
    for record, label in enumerate(_row_names(records, columns)):
        with located(f"row {records.rows[record].number}"):
            grids = {part: parse_matrix(str(column[record])) for part, column in texts.items()}
            models[label] = from_parts(grids, how, options)
    return models


def from_parts(grids: dict[str, Any], how: dict[str, Any], options: dict[str, Any]) -> Model:
    """A model from arrays by part. A whole matrix beside its parts must be their sum."""
    if how.get("transpose"):
        grids = {part: grid.T for part, grid in grids.items()}
    if len(grids) > 1 and "matrix" in grids:
        grids = dict(grids)
        whole = grids.pop("matrix")
        if len({len(grid) for grid in (whole, *grids.values())}) > 1 or not np.allclose(
            sum(grids.values()), whole, 1e-3, 1e-3
        ):
            raise DataError(
                "the parts do not add up to the whole matrix. Correct them, or give only one or "
                "the other."
            )
    return from_matrix(**grids, stages=how.get("stages"), **options)


def _life_table(records: Records, how: dict[str, Any], options: dict[str, Any]) -> dict[str, Model]:
    found = life_table_columns(records.names)
    age = find_column(records.names, AGE, "age")
    records.trim(list(found.values()), age)
    columns: dict[str, Any] = {name: records.numbers(name) for name in found.values()}
    for record, value in enumerate(records.cells(found["mx"])):
        if value in ("-", "–", "—"):
            columns[found["mx"]][record] = 0.0
    for name, values in columns.items():
        last_may_be_empty = name in (found.get("px"), found.get("qx"))
        for record in (
            i for i, v in enumerate(values[: -1 if last_may_be_empty else None]) if v != v
        ):
            raise DataError(
                f"{records.place(record, name)} is missing. Give a value, or 0 if there is none."
            )
    if age:
        columns[age] = [label.replace(",", ".") for label in records.labels(age)]
    return {"": from_life_table(columns, census=how.get("census") or "post-breeding", **options)}


def _stage_table(
    records: Records, how: dict[str, Any], options: dict[str, Any]
) -> dict[str, Model]:
    found, names = life_table_columns(records.names), records.names
    stage = str(matching_columns(names, _STAGE)[0])
    if "px" not in found and "qx" not in found:
        raise DataError(
            f"{found['lx']} is survivorship from birth, but a stage table needs each stage's "
            "survival over one step. Add a survival column."
        )
    dying = "px" not in found
    records.trim([found["qx" if dying else "px"], found["mx"]], stage)
    survival = [
        1 - v if dying else v
        for v in records.numbers(found["qx" if dying else "px"], required=True)
    ]
    rates: dict[str, Any] = {}
    if duration := find_column(names, _DURATION, "duration"):
        endless = [
            re.fullmatch(r"(?i)inf\w*|∞|\d+ ?\+|> ?\d+", str(cell))
            for cell in records.cells(duration)
        ]
        cells = ["NA" if e else c for e, c in zip(endless, records.cells(duration), strict=True)]
        rates["durations"] = records.numbers(duration, cells)
        method = how.get("method") or "matched"
        records.notes.append(
            f"Stage durations use the {method} method; the other is "
            f"{'stationary (the classic form)' if method == 'matched' else 'matched'}."
        )
        rates["method"] = method
    elif maturation := find_column(names, _MATURATION, "maturation"):
        rates["maturation"] = records.numbers(maturation)
    else:
        rates["durations"] = [1] * (len(survival) - 1) + [math.inf]
        records.notes.append(
            "There are no durations, so each stage lasts one step and the last keeps its survivors."
        )
    young = records.numbers(found["mx"], required=True)
    if how.get("census") or not matching_columns([found["mx"]], ("fecundity", "fertility", "fx")):
        rates |= {"birth": young, "census": how.get("census")}
    else:
        rates["fecundity"] = young
        records.notes.append(
            f"{found['mx']} is taken as the matrix's first row. If it is young per parent at "
            "breeding, give a census."
        )
    return {"": lefkovitch(survival, stages=records.labels(stage), **rates, **options)}


def _has_vital_rates(names: list[str]) -> bool:
    return "mx" in (found := life_table_columns(names)) and len(found) > 1


def _is_stage_table(names: list[str]) -> bool:
    aged = matching_columns(names, AGE) and not matching_columns(names, _DURATION + _MATURATION)
    return _has_vital_rates(names) and bool(matching_columns(names, _STAGE)) and not aged


Reader = Callable[[Records, dict[str, Any], dict[str, Any]], dict[str, Model]]
_LAYOUTS: list[tuple[Callable[[list[str]], Any], Reader]] = [
    (lambda names: all(matching_columns(names, usual) for usual in _EDGE.values()), _edges),
    (
        lambda names: (
            sum(bool(_ENTRY.fullmatch(n)) for n in names) > 2
            and not {"a1", "u1"} & set(map(str.lower, names))
        ),
        _entries,
    ),
    (
        lambda names: (
            len(names) > 1 and matching_columns(names, ("mata", "matu")) and "" not in names[1:]
        ),
        _strings,
    ),
    (_is_stage_table, _stage_table),
    (_has_vital_rates, _life_table),
]


def listed_models(
    sheet: Sheet, how: dict[str, Any], options: dict[str, Any]
) -> dict[str, Model] | None:
    """The models of a sheet whose header shows one of these layouts; otherwise None."""
    for recognise, read in _LAYOUTS:
        if (header := header_position(sheet, recognise)) is not None:
            if how.get("transpose") and read not in (_entries, _strings):
                raise DataError(
                    "this table names its columns, so it cannot be transposed. Leave transpose out."
                )
            records = Records(sheet, header)
            models = read(records, how, options)
            return {name: m.replace(notes=[*records.notes, *m.notes]) for name, m in models.items()}
    return None
