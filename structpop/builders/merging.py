"""Putting several models with the same stages together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from structpop.builders.matrix import from_matrix
from structpop.errors import ModelError, listing, located
from structpop.model import Model
from structpop.model.formula import MATCHED_RATE
from structpop.model.validation import distinct, items


def named_models(given: Any, what: str, stages: Any = None, **options: Any) -> dict[str, Model]:
    """Models with the same stages, from a list or a mapping of models or arrays."""
    if not isinstance(given, Mapping):
        given = dict(enumerate(items(given, f"the {what} list")))
    models = {}
    for name, item in zip(distinct(list(given), what), given.values(), strict=True):
        with located(f"{what} {name!r}"):
            models[name] = (
                item if isinstance(item, Model) else from_matrix(item, stages=stages, **options)
            )
    if not models:
        raise ModelError(f"the list is empty. Give at least one {what}.")
    first = distinct(stages) if stages is not None else next(iter(models.values())).stages
    for name, model in models.items():
        if model.stages != first:
            raise ModelError(
                f"{what} {name!r} has the stages {listing(model.stages)}, not {listing(first)}. "
                "Give them all the same stages, in the same order."
            )
    if len({model.all_stages for model in models.values()}) > 1:
        raise ModelError("the models have different newborn stages. Build them in the same way.")
    return models


def shared(models: Mapping[str, Model], keys: Sequence[str], options: Mapping[str, Any]) -> Any:
    """The options, with the parts that all the models have alike as defaults."""
    found = dict(options)
    for key in keys:
        first, *others = (getattr(model, key) for model in models.values())
        if key not in found and all(other == first for other in others):
            found[key] = first
        elif key not in found and key in ("environment", "step_years", "observation"):
            raise ModelError(f"the models differ in {key}. Give the one to use with {key}=.")
    notes = [note for model in models.values() for note in model.notes]
    found["notes"] = list(dict.fromkeys([*options.get("notes", ()), *notes]))
    return found


def separate_parameters(
    models: Mapping[str, Model], apart: Any = ()
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """All the models' parameters, and for each model the new names of those that are its own.

    A parameter is shared unless its value differs between models or it is in `apart`.
    """
    parameters: dict[str, Any] = {}
    renames: dict[str, dict[str, Any]] = {label: {} for label in models}
    taken = {name for model in models.values() for name in model.parameters}
    for label, model in models.items():
        if MATCHED_RATE in model._plan.names:  # durations stay matched to each model's own rate
            renames[label][MATCHED_RATE] = model._plan.means[MATCHED_RATE]
        for name, value in model.parameters.items():
            new = name
            if name in apart or any(
                m.parameters.get(name, value) != value for m in models.values()
            ):
                new = "".join(c if f"_{c}".isidentifier() else "_" for c in f"{name}_{label}")
                while new in taken:
                    new += "_"
                taken.add(renames[label].setdefault(name, new))
            parameters[new] = value
    return parameters, renames
